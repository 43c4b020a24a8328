"""The commands of a mediator."""
