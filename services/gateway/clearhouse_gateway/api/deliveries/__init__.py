"""Acceptance, delivery, approval and evidence, which the escrow service owns."""
