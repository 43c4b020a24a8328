"""x402 payments on EVM chains, for the SDK and for the exchange. It knows nothing of A2A."""
