"""Commands carry each write to its owner, which runs it once however often it arrives."""
