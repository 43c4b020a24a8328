"""A chain in this process, with a token and x402's own facilitator, and a payer of withdrawals."""
