"""Reads, and writes that carry a secret, go to their owner over internal HTTP."""
