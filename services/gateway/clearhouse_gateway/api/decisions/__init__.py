"""The route that reads the decision log."""
