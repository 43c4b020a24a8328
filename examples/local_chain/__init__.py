"""A chain in this process, with a token and x402's own facilitator, both served on loopback."""
