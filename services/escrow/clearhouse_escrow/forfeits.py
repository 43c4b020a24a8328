"""What each side of a protected escrow loses of its bond, by the way that the escrow ends.

In these functions `percent` is the provider's share of the amount. Nobody loses anything before
the provider has accepted, since only then do both have a bond at stake.
"""

from clearhouse_escrow.model import Escrow, Forfeit, Forfeits, Payout

NONE = Forfeits()


def for_ruling(escrow: Escrow, percent: int, judge_id: str | None = None) -> Forfeits:
    """Each side forfeits its bond as far as it lost. The other side and the judge share that."""
    if not (escrow.protection and escrow.is_committed):
        return NONE
    bond, winner_percent = escrow.protection.bond, escrow.protection.rates.winner_percent

    def forfeit(lost_percent: int) -> Forfeit:
        lost = bond * lost_percent // 100
        return Forfeit(won := lost * winner_percent // 100, lost - won)

    return Forfeits(forfeit(percent), forfeit(100 - percent), judge_id)


def for_agreement(escrow: Escrow, percent: int) -> Forfeits:
    """The opener pays for what it did not get, so that disputing in order to bargain has a price.

    A provider that is disputed and gives up more than half pays too, or it could deliver junk for
    free and concede whenever that is noticed. A provider that has delivered nothing pays nothing.
    The cost goes to the exchange, since the parties could bargain a payment between them away.
    """
    if not (escrow.protection and escrow.is_committed):
        return NONE
    most = escrow.protection.bond * escrow.protection.rates.agreement_percent

    def cost(lost_percent: int) -> Forfeit:
        return Forfeit(to_judge=-(-most * max(lost_percent, 0) // 10_000))

    has_delivered = escrow.progress.delivered_at is not None
    if escrow.disputed_by == escrow.requester_id:
        return Forfeits(cost(percent), cost((100 - 2 * percent) * has_delivered))
    if escrow.disputed_by == escrow.provider_id:
        return Forfeits(provider=cost((100 - percent) * has_delivered))
    return NONE


def for_default_ruling(escrow: Escrow, payout: Payout) -> Forfeits:
    """Each side forfeits what the split gives it, up to its bond, so neither gains by waiting.

    Nobody knows who was right, and whatever one side lost to the other would reward a cheat. So
    the forfeits go to the exchange.
    """
    return Forfeits(
        requester=Forfeit(to_judge=min(payout.returned - escrow.unbilled, escrow.bond)),
        provider=Forfeit(to_judge=min(payout.paid, escrow.bond)),
    )
