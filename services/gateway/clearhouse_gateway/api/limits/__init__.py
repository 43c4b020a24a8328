"""The limits that an owner sets on its account."""
