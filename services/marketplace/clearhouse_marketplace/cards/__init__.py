"""Agent cards: fetching, reading and verifying them."""
