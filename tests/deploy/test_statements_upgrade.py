"""The books of the last release, and of its ledger while that still runs on the new schema."""

from datetime import UTC, datetime, timedelta

from tests.support import release
from tests.support.payments import pay
from tests.support.stack import clearhouse, running


def test_statements_cover_what_the_last_release_writes(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", release.packages_in(tmp_path))
    with running(tmp_path / "data", own_engines=True) as exchange:
        monkeypatch.delenv("PYTHONPATH")
        alice, bob = exchange.register(funds=500), exchange.register()
        pay(alice, bob)
        alice.post("/exchange/withdraw", amount=70, destination="DE89").expect(201)
        migrated = clearhouse("migrate", "ledger", **exchange.settings_of("ledger"))
        assert migrated.returncode == 0, migrated.stderr
        # As if a statement had been read, and the clock had then stepped back.
        cutoff = datetime.now(UTC) + timedelta(hours=1)
        exchange.sql("ledger", "UPDATE cutoff SET at = %s", cutoff)
        pay(alice, bob)

        exchange.stop()
        exchange.start()
        alice = exchange.admit(alice)
        before = alice.get("/exchange/statement", to=cutoff.isoformat()).expect()
        after = alice.get("/exchange/statement", **{"from": before["to"]}).expect()
        assert [line["change"] for line in before["lines"]] == [100, 500, -10, -1, -70]
        assert [line["change"] for line in after["lines"]] == [-10, -1]
        assert (before["closing"], after["opening"]) == (519, 519)
        assert after["closing"] == sum(alice.money()) == 508
        lines = exchange.operator.get("/exchange/trial-balance").expect()["lines"]
        assert {line["kind"]: line["balance"] for line in lines if line["balance"]} == {
            "available": 628,
            "treasury": 2,
            "withdrawals_pending": 70,
            "deposits": -500,
            "starter_credit": -200,
        }

        folder, where = tmp_path / "archive", f"--data-dir={exchange.data_dir}"
        archived = clearhouse("archive", "--older-than=0s", "--to", folder, where)
        assert "Archived 1 escrows, 3 lines" in archived.stdout, archived.stderr
        assert "booked after that time (1)" in archived.stdout
        audit = clearhouse("audit", "--archive", folder, where)
        assert audit.returncode == 0, audit.stdout
        again = alice.get("/exchange/statement", **{"from": before["to"]}).expect()
        assert (again["opening"], again["lines"]) == (519, after["lines"])
