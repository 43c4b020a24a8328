"""A simulated market, in which cheats meet the real rules. See docs/reference/market.md."""
