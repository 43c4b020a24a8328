"""Scoped tokens, ours and those of issuers: what they grant, and how they end."""
