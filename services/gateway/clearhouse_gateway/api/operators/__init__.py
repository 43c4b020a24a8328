"""Named operators, and the log of their actions."""
