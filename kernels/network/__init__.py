"""Steady networks: one topology, with many designs as the lanes."""
