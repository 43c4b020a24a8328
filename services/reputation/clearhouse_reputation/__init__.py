"""Reputation: folds the outcomes of escrows into the specified score, and into trust."""
