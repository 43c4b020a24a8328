"""Deposits that are paid for with x402."""
