"""The currencies that the exchange offers."""
