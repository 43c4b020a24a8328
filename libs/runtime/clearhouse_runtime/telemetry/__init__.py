"""A service's traces and metrics."""
