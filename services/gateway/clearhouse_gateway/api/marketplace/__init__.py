"""The routes of the marketplace."""
