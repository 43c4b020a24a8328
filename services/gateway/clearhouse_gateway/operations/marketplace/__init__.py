"""Awarding work, which spans the marketplace and the escrow service."""
