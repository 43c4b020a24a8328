"""Work, from its posting to its contract's end."""
