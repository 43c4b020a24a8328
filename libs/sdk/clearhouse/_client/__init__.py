"""The client. Each call is written once, as steps that either client can carry out."""
