"""The commands of an operator that go through the API."""
