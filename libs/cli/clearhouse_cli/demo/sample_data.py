"""Creates sample data for the console. It spends nothing but starter credit."""

import contextlib
import hashlib

from clearhouse import Client
from clearhouse.errors import LimitExceeded
from clearhouse.models import NewEscrow
from clearhouse_cli.demo.agents import Agent, echo

MIN_STARTER_TOKENS = 100

_SKILL = "demo-translate"
_TABLE = "region,quarter,revenue\nnorth,Q1,1200\nnorth,Q2,1350\nsouth,Q1,980\nsouth,Q2,1010\n"


def set_up(alice: Agent, bob: Agent, carol: Agent, dave: Agent) -> None:
    _pipeline(carol, bob, dave, alice)
    _delegation(dave, bob)
    _auction(carol, [(bob, 9, 0.9), (dave, 7, 0.6)])
    _disputes(carol, dave, bob, alice)


def _pipeline(payer: Agent, translator: Agent, analyst: Agent, editor: Agent) -> None:
    steps = [
        ("collect-sources", analyst, 6, []),
        ("translate-sources", translator, 5, ["$0"]),
        ("chart-figures", analyst, 4, ["$0"]),
        ("write-report", editor, 8, ["$1", "$2"]),
    ]
    drafts: list[NewEscrow] = [
        {"provider_id": who.id, "amount": amount, "task_id": task, "depends_on": after}
        for task, who, amount, after in steps
    ]
    first, second, *_ = payer.client.create_escrows(drafts, group_id=f"report-{payer.id[-6:]}")
    for done in first, second:
        payer.client.release(done.id)
    echo(f"{payer.name} funds four steps that depend on each other, and releases two")


def _delegation(owner: Agent, provider: Agent) -> None:
    limits = {"per_day": 40, "per_transaction": 10}
    planner = owner.client.issue_token(
        "planner",
        spending_limits=limits,
        transferable=True,
        expires_in=7 * 86400,
        purpose="Plans the week's research",
    )
    with Client(owner.client.url, planner.access_token) as as_planner:
        as_planner.issue_token("summarizer", spending_limits={"per_day": 10})
        crawler = as_planner.issue_token("crawler", spending_limits={"per_day": 20})
    with (
        Client(owner.client.url, crawler.access_token) as eager,
        contextlib.suppress(LimitExceeded),
    ):
        for page in range(1, 20):
            held = eager.create_escrow(provider.id, 3, task_id=f"page-{page}")
            (eager.refund if page == 3 else eager.release)(held.id)
    echo(f"{owner.name} delegates a budget, and one of his agents runs into its limit")


def _auction(consumer: Agent, bidders: list[tuple[Agent, int, float]]) -> None:
    for agent, price, _ in bidders:
        card = {
            "name": f"Translations by {agent.name}",
            "description": "A provider of the Clearhouse demo. It takes no real work.",
            "url": f"https://{agent.name}.example/a2a",
            "protocolVersion": "0.3.0",
            "capabilities": {},
            "skills": [{"id": _SKILL, "name": "Translation", "description": "", "tags": []}],
        }
        agent.client.register_provider(card=card, price=price)
    work = consumer.client.post_work(
        "Translate a press release into German",
        max_price=12,
        required_skills=[_SKILL],
        bid_window_ms=600_000,
    )
    for agent, price, confidence in bidders:
        agent.client.bid(work.work_id, price, confidence=confidence, max_latency_ms=2000)
    consumer.client.award(work.work_id)
    echo(f"{consumer.name} takes bids in the marketplace, and awards the work")


def _disputes(requester: Agent, provider: Agent, other: Agent, its_requester: Agent) -> None:
    wanted = {
        "description": "Revenue by region and quarter, as CSV",
        "acceptance_criteria": "All four regions, for the first half of the year",
        "artifact_hash": f"sha256:{hashlib.sha256(b'all four regions').hexdigest()}",
    }
    held = requester.client.create_escrow(
        provider.id,
        20,
        task_id="regional-revenue",
        description="How much did each region sell in Q1 and Q2?",
        deliverables=[wanted],
        protection={},
    )
    provider.client.deliver(held.id, _TABLE)
    requester.client.dispute(held.id, "Two of the four regions are missing.")
    requester.client.submit_evidence(held.id, "The brief names north, south, east and west.")
    log = {"artifact_type": "inline", "content": "GET /sales/east 403\nGET /sales/west 403"}
    provider.client.submit_evidence(
        held.id, "The key that I was given could not read east and west.", artifacts=[log]
    )
    provider.client.offer(held.id, 50)
    late = its_requester.client.create_escrow(other.id, 12, task_id="glossary")
    other.client.dispute(late.id, "Delivered by e-mail, and not released.")
    echo("two disputes wait for a ruling")
