"""The exchange as an x402 facilitator for its own credits."""
