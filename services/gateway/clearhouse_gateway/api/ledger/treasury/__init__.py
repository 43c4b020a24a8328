"""The fees that the exchange has collected."""
