"""Two agents go through a payment, a refund and a dispute."""
