"""The commands of an account's owner."""
