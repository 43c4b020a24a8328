"""Moves finished history between a service's tables and archive files."""
