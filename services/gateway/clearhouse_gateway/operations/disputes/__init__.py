"""Steps in a dispute: reading its case, ruling on it, and who may do so."""
