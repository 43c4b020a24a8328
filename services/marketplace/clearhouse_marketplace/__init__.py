"""The marketplace: the registry of providers, and the auctions of work."""
