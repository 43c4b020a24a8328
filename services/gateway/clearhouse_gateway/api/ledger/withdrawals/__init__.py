"""Withdrawals, which the ledger owns."""
