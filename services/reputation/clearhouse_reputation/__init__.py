"""Reputation: folds the outcomes of escrows into a score for each provider."""
