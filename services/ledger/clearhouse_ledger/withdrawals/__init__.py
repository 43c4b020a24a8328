"""Money on its way out of the exchange."""
