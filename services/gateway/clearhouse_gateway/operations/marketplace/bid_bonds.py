"""Holds the bond of a winning bid, under the authority of the key or the token that placed it."""

from datetime import UTC, datetime

from clearhouse_contracts import escrow_pb2, ledger_pb2
from clearhouse_contracts import marketplace_pb2 as pb
from clearhouse_contracts.errors import Code, Refusal
from clearhouse_contracts.work import bond_of
from clearhouse_gateway.auth.principal import AccountKey, Principal, Token
from clearhouse_gateway.context.call import Call
from clearhouse_gateway.operations import acceptance
from clearhouse_gateway.tokens import store as tokens


def consent_of(call: Call) -> pb.Consent:
    """Records that the caller agrees to put up a bond. Refuses a token that may not."""
    acceptance.require_may_risk_bond(call)
    if (grant := call.who.grant) is None:
        return pb.Consent()
    return pb.Consent(token_issuer=grant.identity.issuer, token_jti=grant.jti)


async def find_bidder(call: Call, work: pb.Work, bid: pb.Bid) -> Principal | None:
    """The key or token that placed the bid, or None if it cannot put up the bond now.

    That is so if the token has ended or the account lacks the money. An award checks this before it
    funds the escrow, since a refund would not restore the consumer's spending limits.
    """
    account, consent = await call.find_account(bid.provider_id), bid.consent
    bidder: Principal = AccountKey(account, key_id="")
    if consent.token_jti:
        name = consent.token_issuer, consent.token_jti
        (stored,) = await tokens.find(call.gateway.database, [name])
        if stored is None or stored.grant.status(datetime.now(UTC)) != "active":
            return None
        bidder = Token(stored.grant, account)
    query = ledger_pb2.ReadBalance(account_id=account.id, currency=work.currency)
    balance = await call.read("ledger", query, ledger_pb2.Balance)
    return bidder if balance.available >= bond_of(bid, work) else None


async def hold(call: Call, bidder: Principal, escrow: escrow_pb2.Escrow) -> None:
    """Accepts the escrow for the bidder. A refusal goes to its decision log, not to the caller."""
    as_bidder = call.on_behalf_of(bidder, call.identity.scoped_to("bond"))
    try:
        await acceptance.put_up_bond(as_bidder, escrow)
    except Refusal as refusal:
        call.gateway.decisions.record(as_bidder, refusal)
        if refusal.code is Code.UNAVAILABLE:
            raise
        if refusal.code is not Code.ESCROW_ALREADY_RESOLVED:  # Or else the award has timed out.
            raise not_held() from None


def not_held() -> Refusal:
    message = "The winner cannot put up its bond. Its bid is dropped, and nothing is held."
    return Refusal(Code.NO_BID, f"{message} Award another bid, with a new key.")
