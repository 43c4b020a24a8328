"""How far a provider can be trusted, judged by the outcomes of its escrows."""
