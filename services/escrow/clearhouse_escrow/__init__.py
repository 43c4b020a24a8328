"""Escrow: the state machine, its dependencies and its expiry. The ledger moves the money."""
