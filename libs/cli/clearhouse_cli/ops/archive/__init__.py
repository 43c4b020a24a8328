"""`clearhouse archive` and `unarchive`: move finished history to files, and back."""
