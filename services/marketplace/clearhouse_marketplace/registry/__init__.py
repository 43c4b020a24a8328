"""The providers, and the search among them."""
