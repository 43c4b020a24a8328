"""The commands for those who run an exchange."""
