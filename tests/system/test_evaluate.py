import json
import os
import subprocess
import sys

import pytest

from clearhouse_contracts import hashes

HOUSE_RULES = """
from clearhouse.mediation import Verdict

def weigh(case):
    print("weighing")
    return Verdict(release_percent=case.amount, confidence=0.75, reasons="By the house rules.")
"""


def labelled(release_percent, name="Grüße", **case):
    document = {"name": name, "release_percent": release_percent, "case": {"reason": "", **case}}
    return json.dumps(document, ensure_ascii=False)


MATCHING = labelled(
    100,
    deliverables=[{"description": "A greeting", "artifact_hash": hashes.of("Grüße\u2028")}],
    delivery={"content": "Grüße\u2028"},
)
OPEN = labelled(None)


@pytest.fixture
def evaluate(tmp_path):
    def evaluate(content=None, *options, **settings):
        if content is not None:
            encoded = content.encode() if isinstance(content, str) else content
            (tmp_path / "cases").write_bytes(encoded)
            options = ("cases", *options)
        inherited = {k: v for k, v in os.environ.items() if not k.startswith("A2A_EXCHANGE_")}
        chosen = {f"A2A_EXCHANGE_MEDIATION_{name}": each for name, each in settings.items()}
        return subprocess.run(
            [sys.executable, "-m", "clearhouse_cli", "mediator", "evaluate", *options],
            cwd=tmp_path,
            env={**inherited, **chosen, "PYTHONPATH": str(tmp_path)},
            capture_output=True,
            text=True,
        )

    return evaluate


def scores(done):
    """Decided, right, wrong and escalated, by threshold."""
    assert done.returncode == 0, done.stderr
    rows = json.loads(done.stdout)["scores"]
    return {row.pop("threshold"): tuple(row.values()) for row in rows}


def test_the_shipped_cases_give_the_figures_in_the_docs(evaluate):
    done = evaluate(None, "--json")
    cases = json.loads(done.stdout)["cases"]
    assert scores(done)[0.8] == (18, 16, 2, 36)
    assert len({case["name"] for case in cases}) == 54
    assert {case["labelled_by"] for case in cases} == {"model"}
    assert sum("injection" in case["tags"] for case in cases) == 13


@pytest.mark.parametrize(
    "content",
    [
        f"{MATCHING}\n{OPEN}".encode(),
        f"{MATCHING}\r\n\r\n{OPEN}\r\n".encode("utf-8-sig"),
        f"{MATCHING}\n{OPEN}\n".encode("utf-16"),
        f"[\n{MATCHING},\n{OPEN}\n]\n".encode("utf-16-be"),
        f"[{MATCHING}, {OPEN}]".encode("utf-32"),
    ],
    ids=["utf-8", "marked", "utf-16", "unmarked array", "utf-32 array"],
)
def test_cases_are_read_however_they_were_saved(evaluate, content):
    assert scores(evaluate(content, "--json"))[0.8] == (1, 1, 0, 1)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("\n", "holds no cases"),
        (f"{OPEN}\n{OPEN[:-1]}\n{OPEN}", "line 2: this case is not JSON"),
        (f"[\n{OPEN},\n{labelled(True)}\n]", 'line 3: "release_percent"'),
        (f"[\n{OPEN}", "line 2: the array"),
        (f"{OPEN}\n{labelled(0, bindng=True)}", 'line 2: "case.bindng": no such field'),
        ('{"case": {"reason": ""}}', 'line 1: "release_percent": Field required'),
        (f"\n{OPEN}".encode("cp1252"), "line 2: not Unicode"),
    ],
    ids=["empty", "cut", "label", "open array", "misspelt", "no label", "code page"],
)
def test_a_bad_file_is_refused_with_its_line(evaluate, content, message):
    done = evaluate(content)
    assert done.returncode == 1
    assert message in done.stderr
    assert "Traceback" not in done.stderr


def test_an_installed_strategy_is_scored_at_each_threshold(evaluate, tmp_path):
    (tmp_path / "house_rules.py").write_text(HOUSE_RULES)
    info = tmp_path / "house_rules-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: house-rules\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[clearhouse.strategies]\nown = house_rules:weigh\n")
    pairs = [(100.0, 100), (50, 60), (50, 61), (100, 95), (None, 0)]
    cases = "\n".join(labelled(label, "a\x1b[2J", amount=given) for label, given in pairs)

    found = scores(evaluate(cases, "--json", STRATEGIES="own", THRESHOLD="0.75"))
    assert (found[0.75], found[0.8]) == ((5, 2, 3, 0), (0, 0, 0, 5))
    table = evaluate(cases, STRATEGIES="own", THRESHOLD="0.75").stdout
    assert r"a\x1b[2J: own releases 95%, and the label says 100%" in table


def test_strategies_on_the_command_line_replace_the_configured_ones(evaluate, tmp_path):
    (tmp_path / "house_rules.py").write_text(HOUSE_RULES)
    cases = f"{MATCHING}\n{labelled(40, amount=40)}"
    both = "--strategy", "hash", "--strategy", "house_rules:weigh"
    found = scores(evaluate(cases, "--json", *both, STRATEGIES="deadline"))
    assert (found[0.7], found[0.8]) == ((2, 2, 0, 0), (1, 1, 0, 1))
    misspelt = evaluate(cases, "--strategy", "house_rules:way")
    assert (misspelt.returncode, "no attribute 'way'" in misspelt.stderr) == (1, True)


def test_a_rate_limited_model_decides_nothing_and_the_report_says_why(evaluate, receiver):
    receiver.respond = lambda handler: handler.answer(429)
    done = evaluate(f"{OPEN}\n{OPEN}", MODEL_URL=receiver.origin, MODEL="small")
    assert "2 x model: The model's endpoint answered with HTTP 429." in done.stdout
    assert "0.8 0 0 0 2 (configured)" in " ".join(done.stdout.split())


def test_an_unknown_strategy_is_named(evaluate):
    done = evaluate(STRATEGIES="oracle")
    assert done.returncode == 1
    assert "'oracle' is not installed" in done.stderr
