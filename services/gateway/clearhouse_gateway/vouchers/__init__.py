"""Vouchers: signed orders to pay in credits, which a seller brings to the x402 facilitator."""
