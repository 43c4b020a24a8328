"""Requests that wait for a second treasurer."""
