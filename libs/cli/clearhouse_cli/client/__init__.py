"""What the commands that call the API share: the connection, amounts, options and output."""
