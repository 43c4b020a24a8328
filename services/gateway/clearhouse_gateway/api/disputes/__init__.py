"""Cases, which the mediator owns."""
