"""Random requests: mostly sensible, and sometimes by the wrong caller or out of bounds."""

from datetime import timedelta

from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts.bus_pb2 import Caller
from clearhouse_contracts.ledger_pb2 import Deposit
from tests.simulator.model.money import Currency, Prices
from tests.simulator.model.refusals import LEVELS

ACCOUNTS = ["ann-00", "bob-01", "cyd-02", "dee-0a"]
"""The last two share a stream."""

_FOR_OPEN = [
    *(pb.ReleaseEscrow, pb.ReleasePart, pb.ReleasePart, pb.RefundEscrow, pb.DisputeEscrow),
    *(pb.AcceptEscrow, pb.Deliver, pb.Deliver, pb.ApproveEscrow),
]
_FOR_DISPUTED = [pb.ResolveEscrow, pb.SubmitEvidence, pb.RequestEvidence, pb.Deliver]


class Workload:
    """Each seed has its own prices and favours other commands, which reaches the far corners."""

    def __init__(self, rng):
        self._rng = rng
        currencies = {"ATE": Currency(1, 100, rng.choice([1, 3])), "USD": Currency(5, 200, 0)}
        self.prices = Prices(rng.choice([25, 350, 1000]), 60, currencies)
        self._weights = {kind: rng.choice([1, 2, 8]) for kind in _FOR_OPEN + _FOR_DISPUTED}

    def opening_deposits(self):
        return [
            Deposit(account_id=account, currency=currency, amount=self._rng.choice([150, 2000]))
            for account in ACCOUNTS
            for currency in self.prices.currencies
        ]

    def request(self, escrows, now):
        rng = self._rng
        live = [each for each in escrows if each.rest]
        if rng.random() < 0.04:
            return self._deposit()
        if not live or rng.random() < 0.2:
            return self._creation(escrows, now)
        escrow = rng.choice(self._usually(live[-5:], live, escrows))
        fitting = _FOR_OPEN if escrow.is_open else _FOR_DISPUTED
        kinds = self._usually(fitting, _FOR_OPEN, _FOR_DISPUTED)
        (kind,) = rng.choices(kinds, [self._weights[each] for each in kinds])
        return kind(
            caller=self._caller(kind, escrow),
            escrow_id=self._usually(escrow.id, "unknown", odds=0.01),
            **self._details(kind, escrow, now),
        )

    def _usually(self, usual, *others, odds=0.1):
        return self._rng.choice(others) if self._rng.random() < odds else usual

    def _deposit(self):
        pick = self._rng.choice
        return Deposit(
            account_id=pick(ACCOUNTS),
            currency="ATE",
            amount=pick([20, 100]),
            reference=pick([None, "invoice"]),
        )

    def _creation(self, escrows, now):
        requester = self._usually(self._rng.choice(ACCOUNTS[:2]), *ACCOUNTS, odds=0.3)
        own = [each.id for each in escrows if each.requester == requester and each.rest][-4:]
        strange = ["unknown", "$9", *(each.id for each in escrows[-6:])]
        drafts = []
        for index in range(self._rng.choice([1, 1, 1, 2, 4])):
            names = self._usually(own + [f"${earlier}" for earlier in range(index)], strange)
            drafts.append(self._draft(requester, names, now))
        token = self._usually("", "token")
        return pb.CreateEscrows(
            caller=Caller(account_id=self._usually(requester, "", odds=0.01), confined_to=token),
            drafts=drafts,
            spend={"holders": [token] if token else []},
        )

    def _draft(self, requester, upstream, now):
        pick, others = self._rng.choice, [each for each in ACCOUNTS if each != requester]
        return pb.CreateEscrows.Draft(
            provider_id=self._usually(pick(others), requester, odds=0.01),
            provider_status=self._usually("active", "suspended", "", odds=0.02),
            currency=self._usually(pick(["ATE", "ATE", "USD"]), "XXX", odds=0.01),
            amount=self._usually(self._rng.randint(5, 100), 0, 1, 1, 2, 4, 5, 100, 101, 200, 201),
            ttl_seconds=pick([None, 5, 20, 1000]),
            task_id=pick([None, "task"]),
            depends_on=self._rng.sample(upstream, min(len(upstream), pick([0, 0, 1, 1, 2]))),
            binding=pick([False, True]),
            required_attestation_level=self._usually(None, *LEVELS[1:], odds=0.2),
            conditions=self._conditions(now) if self._rng.random() < 0.4 else None,
        )

    def _conditions(self, now):
        pick = self._rng.choice
        approvers = self._rng.sample(ACCOUNTS, pick([0, 0, 1, 3]))
        return pb.Conditions(
            not_before=pick([None, now + timedelta(seconds=pick([-1, 2, 5]))]),
            approvers=approvers,
            approvals_required=min(len(approvers), pick([1, 2])),
            artifact_hash=pick([None, None, "promised"]),
            auto_release=pick([False, True]),
        )

    def _caller(self, kind, escrow):
        requester, provider = escrow.requester, escrow.terms.provider_id
        entitled = {
            pb.RefundEscrow: [requester, requester, provider],
            pb.DisputeEscrow: [requester, provider],
            pb.SubmitEvidence: [requester, provider],
            pb.AcceptEscrow: [provider],
            pb.Deliver: [provider],
            pb.ApproveEscrow: escrow.terms.conditions.approvers or [requester],
            pb.ResolveEscrow: [""],
            pb.RequestEvidence: [""],
        }.get(kind, [requester])
        account = self._usually(self._rng.choice(entitled), "", *ACCOUNTS)
        return Caller(
            account_id=account,
            mediates=not account or self._rng.random() < 0.3,
            confined_to=self._usually("", "token", "another"),
            only_buys=self._usually(False, True),
        )

    def _details(self, kind, escrow, now):
        pick, percent = self._rng.choice, self._rng.randint(1, 99)
        match kind:
            case pb.ReleasePart:
                # A holdback expires a day after its check, which is mostly within the run.
                ends_in = timedelta(seconds=self._usually(pick([-5, 10, 500]), 89 * 86400, 10**7))
                check_at = now + ends_in - timedelta(days=1)
                return {
                    "release_percent": percent,
                    "efficacy_check_at": pick([None, *[check_at] * 2]),
                }
            case pb.ResolveEscrow:
                seen = pick([None, None, escrow.state.submissions, 0])
                return {"release_percent": pick([0, 100, percent]), "submissions_seen": seen}
            case pb.AcceptEscrow:
                return {"task_id": pick([None, "task", "another"])}
            case pb.Deliver:
                level = pick([None, *LEVELS[1:]])
                return {"content_hash": pick(["promised", "other"]), "attestation_level": level}
            case pb.RequestEvidence:
                return {"party": pick(["requester", "provider"])}
        return {}
