"""Brings a webhook to where it is disabled, without waiting for days."""

from tests.support.waiting import eventually


def fail_for_days(exchange, condition, *arguments):
    """The next failure of these endpoints is then one too many."""
    sql = f"UPDATE endpoints SET failing_since = now() - interval '3 days' WHERE {condition}"
    exchange.sql("webhook-dispatcher", sql, *arguments)


def until_disabled(exchange, owner, other, receiver):
    """Returns the escrow whose event failed. Afterwards the receiver works again."""
    receiver.respond = lambda handler: handler.answer(500)
    fail_for_days(exchange, "account_id = %s", owner.id)
    escrow_id = other.hold(owner)
    eventually(lambda: not owner.get("/accounts/webhook").expect()["active"])
    receiver.respond = lambda handler: handler.answer(204)
    return escrow_id
