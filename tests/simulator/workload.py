"""Random requests: mostly sensible, and sometimes by the wrong caller or out of bounds."""

from datetime import timedelta
from functools import partial

from clearhouse_contracts import escrow_pb2 as pb
from clearhouse_contracts.bus_pb2 import Caller
from clearhouse_contracts.protection import terms_for
from clearhouse_escrow.model import ForfeitRates
from tests.simulator.model.money import Currency, Prices
from tests.simulator.model.refusals import LEVELS

ACCOUNTS = ["ann-00", "bob-01", "cyd-02", "dee-0a"]
"""The last two share a stream."""

_FOR_OPEN = [
    *(pb.ReleaseEscrow, pb.ReleasePart, pb.ReleasePart, pb.RefundEscrow, pb.DisputeEscrow),
    *(pb.AcceptEscrow, pb.Deliver, pb.Deliver, pb.ApproveEscrow),
    *(pb.ReleaseAmount, pb.DeliverAndBill),
]
_FOR_DISPUTED = [
    *(pb.ResolveEscrow, pb.SubmitEvidence, pb.RequestEvidence, pb.Deliver),
    *(pb.MakeOffer, pb.MakeOffer, pb.ApproveEscrow, pb.DeliverAndBill),
]


def usually(rng, usual, *others, odds=0.1):
    return rng.choice(others) if rng.random() < odds else usual


def _as_instant_payment(draft):
    kept = "provider_id", "provider_status", "currency", "amount"
    return pb.CreateEscrows.Draft(instant=True, **{name: getattr(draft, name) for name in kept})


class Workload:
    """Each seed has its own prices and favours other commands, which reaches the far corners."""

    def __init__(self, rng):
        self._rng, self._usually = rng, partial(usually, rng)
        currencies = {"ATE": Currency(1, 100, rng.choice([1, 3])), "USD": Currency(5, 200, 0)}
        rates = ForfeitRates()
        self.prices = Prices(
            *(rng.choice([25, 350, 1000]), 60, currencies),
            *(rates.winner_percent, rates.agreement_percent),
            dispute_deadline_s=rng.choice([None, 10, 40]),
        )
        self._protected_share = rng.choice([0.1, 0.6, 0.9])
        kinds = [*_FOR_OPEN, *_FOR_DISPUTED, pb.CaptureEscrow]
        self._weights = {kind: rng.choice([1, 2, 8]) for kind in kinds}
        self._freeze_share = rng.choice([0, 0.02, 0.08])

    def change_settings(self):
        """The operator may set a deadline for disputes while some are open."""
        if self.prices.dispute_deadline_s is None:
            self.prices.dispute_deadline_s = self._rng.choice([None, 20])

    def request(self, escrows, now):
        rng = self._rng
        live = [each for each in escrows if each.rest]
        if not live or rng.random() < 0.2:
            return self._creation(escrows, now)
        escrow = rng.choice(self._usually(live[-5:], live, escrows))
        kinds = self._usually(self._fitting(escrow), _FOR_OPEN, _FOR_DISPUTED, [pb.CaptureEscrow])
        (kind,) = rng.choices(kinds, [self._weights[each] for each in kinds])
        kind = self._usually(kind, pb.FreezeEscrow, odds=self._freeze_share)
        return kind(
            caller=self._caller(kind, escrow),
            escrow_id=self._usually(escrow.id, "unknown", odds=0.01),
            **self._details(kind, escrow, now),
        )

    def _fitting(self, escrow):
        """Most protected escrows go on to acceptance, delivery and a dispute."""
        if not escrow.is_open:
            return _FOR_DISPUTED
        if escrow.terms.provider_captures and self._rng.random() < 0.4:
            return [pb.CaptureEscrow]
        if escrow.state.paid_out.paid and not escrow.deliveries and self._rng.random() < 0.4:
            return [pb.DeliverAndBill]
        if not escrow.is_protected or self._rng.random() < 0.25:
            return _FOR_OPEN
        if not escrow.state.accepted:
            return [pb.AcceptEscrow]
        return [pb.DisputeEscrow] if escrow.deliveries else [pb.Deliver, pb.DeliverAndBill]

    def _creation(self, escrows, now):
        requester = self._usually(self._rng.choice(ACCOUNTS[:2]), *ACCOUNTS, odds=0.3)
        own = [each.id for each in escrows if each.requester == requester and each.rest][-4:]
        strange = ["unknown", "$9", *(each.id for each in escrows[-6:])]
        drafts = []
        for index in range(self._rng.choice([1, 1, 1, 2, 4])):
            names = self._usually(own + [f"${earlier}" for earlier in range(index)], strange)
            drafts.append(self._draft(requester, names, now))
        if self._rng.random() < 0.15:
            drafts = [_as_instant_payment(drafts[0])]
        token = self._usually("", "token")
        return pb.CreateEscrows(
            caller=Caller(account_id=self._usually(requester, "", odds=0.01), confined_to=token),
            drafts=drafts,
            spend={"holders": [token] if token else []},
        )

    def _draft(self, requester, upstream, now):
        pick, others = self._rng.choice, [each for each in ACCOUNTS if each != requester]
        provider = self._usually(pick(others), requester, odds=0.01)
        amount = self._usually(self._rng.randint(5, 100), 0, 1, 1, 2, 4, 5, 100, 101, 200, 201)
        draft = pb.CreateEscrows.Draft(
            provider_id=provider,
            provider_status=self._usually("active", "suspended", "", odds=0.02),
            currency=self._usually(pick(["ATE", "ATE", "USD"]), "XXX", odds=0.01),
            amount=amount,
            ttl_seconds=pick([None, 5, 20, 1000]),
            task_id=pick([None, "task"]),
            depends_on=self._rng.sample(upstream, min(len(upstream), pick([0, 0, 1, 1, 2]))),
            binding=pick([False, True]),
            required_attestation_level=self._usually(None, *LEVELS[1:], odds=0.2),
            conditions=self._conditions(now) if self._rng.random() < 0.4 else None,
        )
        if self._rng.random() < self._protected_share:
            draft.protection.CopyFrom(self._protection(amount, requester, provider))
        elif self._rng.random() < 0.3:
            draft.provider_captures = True
            if draft.binding and self._rng.random() < 0.5:  # As the x402 facilitator holds money.
                draft.accepted_task_id = "task"
        elif not draft.conditions.auto_release:  # The gateway refuses such a token the others.
            draft.manual_payment_only = self._usually(False, True, odds=0.2)
        return draft

    def _protection(self, amount, *parties):
        pick, strangers = self._rng.choice, [each for each in ACCOUNTS if each not in parties]
        return terms_for(
            amount,
            bond=self._usually(pick([None, None, 0, 7, 100]), 101, 201, odds=0.03),
            review_seconds=pick([2, 10, 100]),
            answer_seconds=pick([2, 10, 100]),
            arbiter_id=self._usually(pick([None, *strangers]), *parties, odds=0.02),
        )

    def _conditions(self, now):
        pick = self._rng.choice
        approvers = self._rng.sample(ACCOUNTS, pick([0, 0, 1, 3]))
        return pb.Conditions(
            not_before=pick([None, now + timedelta(seconds=pick([-1, 2, 5, 50]))]),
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
            pb.MakeOffer: [requester, provider],
            pb.AcceptEscrow: [provider],
            pb.Deliver: [provider],
            pb.DeliverAndBill: [provider],
            pb.CaptureEscrow: [provider],
            pb.ApproveEscrow: escrow.terms.conditions.approvers or [requester],
            pb.ResolveEscrow: ["", escrow.terms.protection.arbiter_id],
            pb.RequestEvidence: ["", escrow.terms.protection.arbiter_id],
            pb.FreezeEscrow: [""],
        }.get(kind, [requester])
        account = self._usually(self._rng.choice(entitled), "", *ACCOUNTS)
        return Caller(
            account_id=account,
            mediates=not account or self._rng.random() < 0.3,
            confined_to=self._usually("", "token", "another"),
            only_buys=self._usually(False, True),
        )

    def _amount_near(self, most):
        """Mostly a part of it, and otherwise at or beyond an end."""
        most = max(most, 1)
        return self._usually(self._rng.randint(1, most), 1, most, most, most + 1, odds=0.4)

    def _details(self, kind, escrow, now):
        pick, percent = self._rng.choice, self._rng.randint(1, 99)
        read = self._usually(None, escrow.state.content or None, "promised", "other", odds=0.3)
        match kind:
            case pb.ReleaseEscrow:
                return {"content_hash": read, "automatic": self._usually(False, True, odds=0.4)}
            case pb.ReleaseAmount:
                return {"amount": self._amount_near(escrow.unpaid), "content_hash": read}
            case pb.CaptureEscrow:
                return {
                    "amount": self._usually(self._amount_near(escrow.unpaid), None, 0, odds=0.4)
                }
            case pb.DeliverAndBill:
                paid = escrow.state.paid_out.paid
                amount = self._usually(self._amount_near(escrow.price), paid or 1, paid + 1)
                return {"amount": amount, "delivery": self._details(pb.Deliver, escrow, now)}
            case pb.ApproveEscrow:
                return {"content_hash": read}
            case pb.FreezeEscrow:
                return {"reason": "Fraud", "frozen_by": "operator"}
            case pb.MakeOffer:
                return {"release_percent": pick([0, 100, 30, 70, percent, percent])}
            case pb.ReleasePart:
                # A holdback expires a day after its check, which is mostly within the run.
                ends_in = timedelta(seconds=self._usually(pick([-5, 10, 500]), 89 * 86400, 10**7))
                check_at = now + ends_in - timedelta(days=1)
                return {
                    "release_percent": percent,
                    "efficacy_check_at": pick([None, *[check_at] * 2]),
                    "content_hash": read,
                }
            case pb.ResolveEscrow:
                seen = pick([None, None, escrow.state.submissions, 0])
                return {
                    "release_percent": pick([0, 100, percent]),
                    "submissions_seen": seen,
                    "without_compensation": self._usually(False, True, odds=0.2),
                    "by_operator": pick([False, True]),
                    "penalize": self._usually(None, False, True, odds=0.2),
                }
            case pb.AcceptEscrow:
                return {"task_id": pick([None, "task", "another"])}
            case pb.Deliver:
                return {
                    "content_hash": pick(["promised", "other"]),
                    "attestation_level": pick([None, *LEVELS[1:]]),
                    "is_blank": self._usually(False, True),
                }
            case pb.RequestEvidence:
                return {"party": pick(["requester", "provider"])}
        return {}
