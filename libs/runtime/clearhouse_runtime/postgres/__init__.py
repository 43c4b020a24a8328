"""Reads a database URL in any usual form, and opens a connection as it says."""
