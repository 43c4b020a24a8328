"""How far a provider can be trusted, by what has become of its escrows."""
