"""An upgrade on a cluster whose ACLs do not yet allow the topic of deposits and withdrawals."""

import asyncio

import httpx
from aiokafka.errors import TopicAuthorizationFailedError
from aiokafka.protocol.admin import CreateTopicsResponse_v3

from clearhouse_cli.local import engines
from clearhouse_contracts.topics import LEDGER_EVENTS, LEDGER_OUTCOMES
from tests.faults.test_kafka_cluster import Cluster
from tests.support import bus
from tests.support.engines import alone
from tests.support.payments import pay
from tests.support.stack import is_ready, running
from tests.support.waiting import eventually

NAME = LEDGER_EVENTS.name


class WithoutRights(Cluster):
    """As Apache Kafka does, it hides the topic and refuses to create it."""

    is_granted = False

    async def _create(self, head, body, ask):
        if NAME.encode() in body and not self.is_granted:
            refusal = NAME, TopicAuthorizationFailedError.errno, "Authorization failed."
            return CreateTopicsResponse_v3(0, [refusal]).encode()
        return await super()._create(head, body, ask)


def unpublished(exchange):
    metrics = httpx.get(f"{url_of(exchange, 'ledger')}/metrics", trust_env=False).text
    lines = [x for x in metrics.splitlines() if "unpublished_events{" in x and NAME in x]
    return float(lines[0].split()[-1]) if lines else None


def url_of(exchange, service):
    return f"http://127.0.0.1:{exchange.settings_of(service)['PORT']}"


def use(cluster, folder, receiver):
    with running(folder, own_engines=True, KAFKA=f"127.0.0.1:{cluster.ports[0]}") as exchange:
        alice, bob = exchange.register(), exchange.register()
        alice.subscribe(receiver, events=["deposit.credited"])
        made = exchange.operator.insist("/exchange/deposit", account_id=alice.id, amount=50)
        deposit_id = made.expect(201)["deposit_id"]
        pay(alice, bob)

        assert receiver.wait_for(1)[0].json["data"]["deposit_id"] == deposit_id
        for service in "ledger", "webhook-dispatcher":
            eventually(lambda service=service: is_ready(url_of(exchange, service)))
        eventually(lambda: unpublished(exchange) == 1)
        assert f"The topic {NAME} is missing or hidden, and this user may not" in exchange.logs()
        # What the last release's publisher would find, and fail on.
        found = exchange.sql("ledger", "SELECT topic FROM published JOIN positions USING (topic)")
        assert set(found) == {(LEDGER_OUTCOMES.name,)}

        cluster.is_granted = True
        eventually(lambda: unpublished(exchange) == 0)
        assert bus.consume(exchange, NAME, lambda read: bus.about(read, deposit_id))
        assert len(alice.deliveries()) == 1


def test_payments_and_webhooks_go_on_and_the_events_follow_the_grant(tmp_path, receiver):
    async def serve(cluster):
        async with cluster.serving():
            await asyncio.to_thread(use, cluster, tmp_path / "data", receiver)

    with alone(engines.kafka, tmp_path / "kafka") as port:
        asyncio.run(serve(WithoutRights(port)))
