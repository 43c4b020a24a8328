"""The routes about accounts and their keys."""
