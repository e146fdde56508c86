"""Compiled physics: SI arrays in, SI arrays and status codes out. Not part of the public API."""
