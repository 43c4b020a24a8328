"""The ledger: a double-entry journal with holds. It knows nothing of tasks."""
