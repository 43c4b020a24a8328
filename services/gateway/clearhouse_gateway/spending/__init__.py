"""The checks on a spend: a token's policy, and its budgets as Redis counts them."""
