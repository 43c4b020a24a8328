"""The marketplace's work, bids and contracts."""
