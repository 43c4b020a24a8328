"""The mediator: keeps a case for each disputed escrow."""
