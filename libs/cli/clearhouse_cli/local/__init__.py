"""The whole exchange on one machine, without Docker."""
