"""The rules and strategies of a price negotiation, without any I/O.

`clearhouse.a2a` sends the offers between agents.
"""

from clearhouse.negotiation._state_machine import Negotiation
from clearhouse.negotiation._strategies import (
    AcceptAll,
    Composite,
    DynamicPrice,
    FixedPrice,
    GraduatedDiscount,
    PriceRange,
    SLAPrice,
)
from clearhouse.negotiation._terms import SLA, Offer, Strategy, Terms, Turn

__all__ = [
    "SLA",
    "AcceptAll",
    "Composite",
    "DynamicPrice",
    "FixedPrice",
    "GraduatedDiscount",
    "Negotiation",
    "Offer",
    "PriceRange",
    "SLAPrice",
    "Strategy",
    "Terms",
    "Turn",
]
