"""The client. Each call is written once, as a flow that either client can run."""
