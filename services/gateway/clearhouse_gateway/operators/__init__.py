"""The people who run the exchange: their names, their roles and how they sign in."""
