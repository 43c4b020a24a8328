"""The JSON form of marketplace work, which the API and its webhooks share."""

from typing import Any

from clearhouse_contracts import marketplace_pb2 as pb
from clearhouse_contracts.escrow_pb2 import Protection
from clearhouse_contracts.fields import as_dict, iso_format, moment, optional_dict
from clearhouse_contracts.protection import terms_for

SPARE_S = 60
"""How long the escrow of an unprotected contract outlasts the times to deliver and to confirm."""


def terms_of(work: pb.Work) -> dict[str, Any]:
    """Returns the work's terms as JSON, with those of its contract once that has an escrow."""
    needs, contract = as_dict(work.needs) | {"max_latency_ms": work.max_latency_ms}, work.contract
    times = "created_at", "bid_window_ends_at", "award_by"
    terms = {
        "work_id": work.id,
        "status": work.status,
        "consumer_id": work.consumer_id,
        "description": work.description,
        "required_skills": needs.pop("required_skills"),
        "budget": {name: getattr(work, name) for name in ("max_price", "currency", "bid_strategy")},
        "constraints": {name: value for name, value in needs.items() if value},
        **{name: iso_format(moment(getattr(work, name))) for name in times},
    }
    if work.HasField("protection"):
        terms["protection"] = optional_dict(contract if contract.escrow_id else work, "protection")
    if not contract.escrow_id:
        return terms
    return terms | {
        "contract_id": contract.id,
        "provider_id": contract.provider_id,
        "agreed_price": contract.price,
        "escrow_id": contract.escrow_id,
        "provider_interface_url": contract.interface_url,
        "protocol_binding": contract.protocol_binding,
    }


def protection_at(work: pb.Work, price: int) -> Protection | None:
    """The terms of the escrow that an award at this price would fund, if the work is protected."""
    return terms_for(price, **as_dict(work.protection)) if work.HasField("protection") else None


def bond_of(bid: pb.Bid, work: pb.Work) -> int:
    """What each side puts up if this bid wins."""
    terms = protection_at(work, bid.price)
    return terms.bond if terms else 0


def receipt_id_of(contract: pb.Contract) -> str | None:
    return f"rcpt_{contract.id}" if contract.amount_paid else None
