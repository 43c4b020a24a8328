"""Escrows, which the escrow service owns."""
