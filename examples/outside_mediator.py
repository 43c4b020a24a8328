"""A small-claims mediator: it splits each dispute that is worth less than hearing it."""

import argparse
import asyncio
import contextlib
import os

from clearhouse.mediation import Case, Verdict
from clearhouse.outside_mediator import mediate

SMALL = 20


def small_claims(case: Case) -> Verdict | None:
    if case.amount > SMALL or case.protection:  # With bonds, a sure split would reward a cheat.
        return None
    if case.opened_by == "provider" and case.delivery is None:  # It shows no work to pay for.
        return None
    reasons = f"Disputes of up to {SMALL} {case.currency} are split evenly."
    return Verdict(release_percent=50, confidence=1, reasons=reasons)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, epilog="The token is in MEDIATOR_TOKEN.")
    parser.add_argument("--url", default="http://127.0.0.1:3000")
    parser.add_argument("--kafka", required=True, help="host:port, as in dev.json")
    options = parser.parse_args()
    token = os.environ.get("MEDIATOR_TOKEN") or parser.error("set MEDIATOR_TOKEN")
    with contextlib.suppress(KeyboardInterrupt):
        asyncio.run(mediate(small_claims, url=options.url, token=token, kafka=options.kafka))
