"""Deposits: by the operator, or paid for with x402."""
