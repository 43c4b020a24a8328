"""A batch skips the reads that it can predict. A wrong prediction must change no answer."""


def restart(exchange, agent):
    """Leaves a replica that has seen nothing, and has had no failure that makes it read."""
    exchange.kill("escrow")
    agent.insist("/exchange/release", escrow_id=agent.id).refused("ESCROW_NOT_FOUND")


def test_an_escrow_that_another_has_changed_is_judged_as_it_is_now(exchange, alice, bob):
    restart(exchange, alice)
    escrow_id = alice.hold(bob)
    sql = "UPDATE escrows SET status = %s WHERE id = %s"
    exchange.sql("escrow", sql, "disputed", escrow_id)
    try:
        alice.release(escrow_id).refused("ESCROW_DISPUTED")
    finally:  # The mediator never heard of this dispute, so a ruling would stop its stream.
        exchange.sql("escrow", sql, "held", escrow_id)


def test_a_command_that_another_replica_ran_gets_its_first_answer(exchange, alice, bob):
    first = alice.create(bob, key="k").expect(201)
    restart(exchange, alice)
    assert alice.create(bob, key="k").expect(201) == first
    assert alice.money() == (89, 11)


def test_a_suspension_that_another_replica_stored_is_honoured(exchange, alice, bob):
    restart(exchange, alice)
    sql = "INSERT INTO suspensions (account_id, began_at, recorded_at) VALUES (%s, now(), now())"
    exchange.sql("escrow", sql, bob.id)
    try:
        alice.create(bob).refused("PROVIDER_INACTIVE")
    finally:
        exchange.sql("escrow", "DELETE FROM suspensions WHERE account_id = %s", bob.id)
