"""Events state facts between services, in numbered streams that can lose nothing."""
