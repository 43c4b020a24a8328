"""Runs commands and events through a service's handler, in one transaction for each batch."""
