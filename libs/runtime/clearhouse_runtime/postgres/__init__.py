"""PostgreSQL: its addresses, connecting to it, and building queries."""
