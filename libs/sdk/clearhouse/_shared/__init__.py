"""Private code that the SDK and the server both use. It imports nothing else of the SDK."""
