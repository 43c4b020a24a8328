"""A simulated market, in which cheats meet the real rules. `docs/market.md` explains it."""
