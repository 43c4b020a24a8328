"""The signed record of one escrow, gathered from three services."""
