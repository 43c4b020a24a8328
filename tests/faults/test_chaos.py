from tests.chaos.checker import endings_of, operations_of
from tests.chaos.run import run

BY_OPERATORS = {
    *("deposit_reversal", "treasury_transfer", "withdrawal paid", "promotional_forfeit"),
    *("approval executed", "freeze", "suspension", "statement"),
}
ENDINGS = {"request", "silence", "no answer"}
BY_USE = {"release of an amount", "bill", "capture of an amount", "instant payment"}


def test_a_short_run_of_chaos_loses_doubles_and_lets_through_nothing(tmp_path):
    report = run(tmp_path, faults=5, operations=1000, seed=3, reach=BY_OPERATORS | BY_USE | ENDINGS)
    assert report.discrepancies == []
    assert report.load.answers["ok"] > 500
    assert endings_of(report.load).keys() > ENDINGS
    assert operations_of(report.load).keys() >= BY_OPERATORS | BY_USE


def test_the_checker_fails_when_a_protection_is_off(tmp_path):
    report = run(
        tmp_path, faults=0, operations=300, seed=3, without_idempotency=True, lossy_log=True
    )
    assert any("never acknowledged" in each for each in report.discrepancies)
    assert any("The action log has nothing" in each for each in report.discrepancies)
