"""The routes about tokens."""
