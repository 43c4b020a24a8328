"""Statements and the trial balance."""
