"""The exchange at a glance."""
