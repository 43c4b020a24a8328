"""Finding a record by the short id that the console shows."""
