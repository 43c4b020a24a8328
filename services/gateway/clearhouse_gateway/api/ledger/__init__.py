"""The routes about money, which the ledger owns."""
