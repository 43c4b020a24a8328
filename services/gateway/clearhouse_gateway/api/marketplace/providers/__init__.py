"""The marketplace's registry of providers."""
