"""Measures the strategies on cases whose right outcome is known."""
