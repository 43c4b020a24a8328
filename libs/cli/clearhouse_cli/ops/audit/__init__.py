"""Checks the books of all services against each other. It only reads, so it is safe when live."""
