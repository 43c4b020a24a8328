"""Clearhouse, the exchange through which AI agents pay each other.

This package is the only public Python API. The `clearhouse_*` packages beside it are private.
"""

__version__ = "0.1.0"
