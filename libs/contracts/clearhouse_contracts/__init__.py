"""What the services agree on: messages, topics, ids and error codes. Nothing here does I/O."""
