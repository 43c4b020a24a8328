"""Webhooks, which the dispatcher owns."""
