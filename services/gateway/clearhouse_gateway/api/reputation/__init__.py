"""Scores, which the reputation service owns."""
