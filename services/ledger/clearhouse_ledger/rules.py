"""How money moves.

Every rule returns postings. A posting debits one side by the amount that it credits to the other,
so no rule can create or lose money.

A posting also says how much of its amount is promotional credit, which can be spent but never
withdrawn. That part is conserved in the same way, and is what goes into or out of a hold first.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from clearhouse_contracts import ledger_pb2 as pb
from clearhouse_contracts.errors import Code, Refusal
from clearhouse_contracts.ids import STREAMS, stream_of
from clearhouse_contracts.protection import is_bond
from clearhouse_ledger.records import Records

MAX_ISSUED = 2**59
"""Per currency, in each of the first 8 streams."""
MAX_ISSUED_LATER = 2**54
"""In each further stream, so that 256 streams together stay within 64 bits."""


class Kind(StrEnum):
    MINT = "mint"
    DEPOSIT = "deposit"
    HOLD = "escrow_hold"
    RELEASE = "escrow_release"
    PARTIAL_RELEASE = "escrow_partial_release"
    REFUND = "escrow_refund"
    FEE = "fee"
    BOND_HOLD = "bond_hold"
    BOND_RETURN = "bond_return"
    BOND_FORFEIT = "bond_forfeit"
    WITHDRAWAL = "withdrawal"
    WITHDRAWAL_PAID = "withdrawal_paid"
    WITHDRAWAL_RETURN = "withdrawal_return"
    DEPOSIT_REVERSAL = "deposit_reversal"
    TREASURY_TRANSFER = "treasury_transfer"
    TREASURY_SWEEP = "treasury_sweep"
    """From one stream's treasury to another's, so that a transfer is one line."""
    PROMOTIONAL_FORFEIT = "promotional_forfeit"


class Book(StrEnum):
    """One of the two balances that an account has in each currency."""

    AVAILABLE = "available"
    HELD = "held"


class Side(NamedTuple):
    account_id: str
    book: Book = Book.AVAILABLE


class Posting(NamedTuple):
    kind: Kind
    currency: str
    amount: int
    source: Side
    target: Side
    hold_id: str | None = None
    reference: str | None = None
    promotional: int = 0
    """The part of `amount` that is promotional credit."""


class Hold(NamedTuple):
    id: str
    account_id: str
    currency: str
    remaining: int
    promotional: int = 0
    """The part of `remaining` that is promotional credit."""


@dataclass(frozen=True, slots=True)
class PriorDeposit:
    """An earlier deposit with a reference. A repeat of it is answered from this."""

    posting_id: str
    currency: str
    amount: int


class Shortfall(NamedTuple):
    currency: str
    needed: int
    available: int


class InvalidOrder(Exception):
    """An order contradicts the books. This stops its stream until a person has looked at it."""


@dataclass(slots=True)
class Books:
    """The part of the ledger that a batch needs, kept current as it posts."""

    available: Counter[tuple[str, str]] = field(default_factory=Counter)
    """By account and currency, as are the next two."""
    promotional: Counter[tuple[str, str]] = field(default_factory=Counter)
    """The part of `available` that is promotional credit."""
    held: Counter[tuple[str, str]] = field(default_factory=Counter)
    holds: dict[str, Hold] = field(default_factory=dict)
    deposits: dict[tuple[str, Kind, str], PriorDeposit] = field(default_factory=dict)
    """By account, kind and reference."""
    posted: list[tuple[str, Posting]] = field(default_factory=list)
    """The batch's postings, each with its id."""
    records: Records = field(default_factory=Records)
    streams: int = STREAMS

    def withdrawable(self, account_id: str, currency: str) -> int:
        return self.available[account_id, currency] - self.promotional[account_id, currency]

    def post(self, posting_id: str, posting: Posting) -> None:
        assert posting.amount > 0
        assert 0 <= posting.promotional <= posting.amount
        for side, sign in (posting.source, -1), (posting.target, 1):
            balance_key = side.account_id, posting.currency
            change, promotional = sign * posting.amount, sign * posting.promotional
            if side.book is Book.AVAILABLE:
                self.available[balance_key] += change
                self.promotional[balance_key] += promotional
            else:
                assert posting.hold_id is not None
                self.held[balance_key] += change
                self._change_hold(Hold(posting.hold_id, *balance_key, change, promotional))
        if posting.reference is not None:
            key = posting.target.account_id, posting.kind, posting.reference
            self.deposits[key] = PriorDeposit(posting_id, posting.currency, posting.amount)
        self.posted.append((posting_id, posting))

    def _change_hold(self, change: Hold) -> None:
        hold = change
        if before := self.holds.pop(change.id, None):
            hold = before._replace(
                remaining=before.remaining + change.remaining,
                promotional=before.promotional + change.promotional,
            )
        assert 0 <= hold.promotional <= hold.remaining
        if hold.remaining:
            self.holds[hold.id] = hold


def issuer_for(account_id: str, streams: int = STREAMS) -> str:
    """The account that deposits come from. Each stream has one, so that streams share no row."""
    return f"00000000-0000-0000-0001-{stream_of(account_id, streams):012x}"


def treasury_for(account_id: str, streams: int = STREAMS) -> str:
    """The account that collects fees. Each stream has one."""
    return f"00000000-0000-0000-0002-{stream_of(account_id, streams):012x}"


def require_open(books: Books, account_id: str) -> None:
    if account_id in books.records.closed:
        raise Refusal(Code.ACCOUNT_CLOSED, "This account is closed, and takes no more money.")


def deposit(
    books: Books, kind: Kind, account_id: str, currency: str, amount: int, reference: str | None
) -> Posting | PriorDeposit:
    """The posting to make, or the earlier deposit with this reference."""
    if reference is not None and (earlier := books.deposits.get((account_id, kind, reference))):
        if (earlier.currency, earlier.amount) != (currency, amount):
            raise Refusal(
                Code.REFERENCE_CONFLICT,
                f"This reference has already credited {earlier.amount} {earlier.currency}. "
                "Use a new reference for a new payment.",
                {"deposit_id": earlier.posting_id},
            )
        return earlier
    require_open(books, account_id)
    issuer = issuer_for(account_id, books.streams)
    most = MAX_ISSUED if stream_of(account_id, books.streams) < STREAMS else MAX_ISSUED_LATER
    if amount < 1 or amount - books.available[issuer, currency] > most:
        raise Refusal(Code.INVALID_AMOUNT, f"The exchange cannot issue {amount} {currency}.")
    promotional = amount if kind is Kind.MINT else 0
    sides = Side(issuer), Side(account_id)
    return Posting(kind, currency, amount, *sides, reference=reference, promotional=promotional)


def place(books: Books, holds: Sequence[Hold]) -> list[Posting] | Shortfall:
    """Places all of the holds, or none. Too little money is an outcome, not an error."""
    needed: Counter[tuple[str, str]] = Counter()
    for hold in holds:
        if hold.id in books.holds or hold.remaining < 1:
            raise InvalidOrder(f"hold {hold.id} is already open, or is for nothing")
        needed[hold.account_id, hold.currency] += hold.remaining
    for (account_id, currency), amount in needed.items():
        if amount > books.available[account_id, currency]:
            return Shortfall(currency, amount, books.available[account_id, currency])
    promotional = {balance_key: books.promotional[balance_key] for balance_key in needed}
    postings = []
    for hold in holds:
        part = min(hold.remaining, promotional[hold.account_id, hold.currency])
        promotional[hold.account_id, hold.currency] -= part
        kind = Kind.BOND_HOLD if is_bond(hold.id) else Kind.HOLD
        sides = Side(hold.account_id), Side(hold.account_id, Book.HELD)
        postings.append(
            Posting(kind, hold.currency, hold.remaining, *sides, hold.id, promotional=part)
        )
    return postings


def settle(
    books: Books, account_id: str, hold_id: str, payee_id: str, paid: int, fee: int, returned: int
) -> list[Posting]:
    return _settle(books, _open_hold(books, account_id, hold_id), payee_id, paid, fee, returned)


def pay(books: Books, hold: Hold, payee_id: str, fee: int) -> list[Posting] | Shortfall:
    """Places a hold and pays it out at once, with the same postings as two steps would have."""
    placed = place(books, [hold])
    if isinstance(placed, Shortfall):
        return placed
    held = hold._replace(promotional=placed[0].promotional)
    return placed + _settle(books, held, payee_id, hold.remaining - fee, fee, 0)


def close_bond(books: Books, order: pb.Order.CloseBond, treasury_id: str) -> list[Posting]:
    """Pays out what is forfeited, and returns the rest. The exchange's share is a fee."""
    hold = _open_hold(books, order.account_id, order.hold_id)
    return _take(
        hold,
        (Kind.BOND_FORFEIT, order.to_winner, order.winner_id),
        (
            Kind.BOND_FORFEIT if order.judge_id else Kind.FEE,
            order.to_judge,
            order.judge_id or treasury_id,
        ),
        (Kind.BOND_RETURN, hold.remaining - order.to_winner - order.to_judge, hold.account_id),
    )


def _settle(
    books: Books, hold: Hold, payee_id: str, paid: int, fee: int, returned: int
) -> list[Posting]:
    in_full = paid + fee == hold.remaining
    return _take(
        hold,
        (Kind.RELEASE if in_full else Kind.PARTIAL_RELEASE, paid, payee_id),
        (Kind.FEE, fee, treasury_for(hold.account_id, books.streams)),
        (Kind.REFUND, returned, hold.account_id),
    )


def _open_hold(books: Books, account_id: str, hold_id: str) -> Hold:
    hold = books.holds.get(hold_id)
    if hold is None or hold.account_id != account_id:
        raise InvalidOrder(f"account {account_id} has no open hold {hold_id}")
    return hold


def _take(hold: Hold, *shares: tuple[Kind, int, str]) -> list[Posting]:
    """Each share is a kind of posting, an amount and the account that gets it.

    The hold's promotional credit goes to the first shares.
    """
    amounts = [amount for _, amount, _ in shares]
    if min(amounts) < 0 or sum(amounts) > hold.remaining:
        asked = " + ".join(map(str, amounts))
        raise InvalidOrder(f"hold {hold.id} has {hold.remaining}, not {asked}")
    source, promotional = Side(hold.account_id, Book.HELD), hold.promotional
    postings = []
    for kind, amount, target in shares:
        if amount:
            part = min(amount, promotional)
            promotional -= part
            sides = source, Side(target)
            postings.append(Posting(kind, hold.currency, amount, *sides, hold.id, promotional=part))
    return postings
