"""Deposits, balances and transactions, which the ledger owns."""
