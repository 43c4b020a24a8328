"""Steps that several routes share."""
