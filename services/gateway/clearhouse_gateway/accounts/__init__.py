"""Accounts and their keys, which the gateway itself owns."""
