"""What is open under an account or a token."""
