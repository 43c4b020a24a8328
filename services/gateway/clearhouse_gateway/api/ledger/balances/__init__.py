"""Balances and transactions, which the ledger owns."""
