"""The bundled studies and the tables they read."""
