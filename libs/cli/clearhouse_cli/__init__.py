"""The `clearhouse` command. It imports server code only for the commands that need it."""
