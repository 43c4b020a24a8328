"""What the gateway and the escrow service agree on about the record of spending."""

COUNTS_FEES = "00000000-0000-0000-0000-000000000fee"
"""First among an escrow's holders, it makes the fee count against the others.

It is a holder and not a field, so that a replica of an earlier release stores it too.
"""
