"""The examples, each as its own process."""

import contextlib
import subprocess
import sys
from pathlib import Path

import pytest

from clearhouse_cli.local.processes import free_ports, is_open
from tests.support.stack import environment
from tests.support.waiting import eventually

ROOT = Path(__file__).parents[2]


def python(*arguments, **settings):
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(
        command, cwd=ROOT, env=environment(**settings), capture_output=True, text=True
    )
    return done.returncode, done.stdout + done.stderr


@contextlib.contextmanager
def serving(port, *arguments, **settings):
    command = [sys.executable, *map(str, arguments)]
    with subprocess.Popen(command, cwd=ROOT, env=environment(**settings)) as server:
        try:
            eventually(lambda: is_open(port) or server.poll() is not None)
            yield f"http://127.0.0.1:{port}"
        finally:
            server.terminate()


def test_the_buyer_pays_the_paid_agent(exchange, alice, bob):
    (port,), at = free_ports(1), ("--exchange", exchange.url, "--api-key")
    with serving(port, "examples/paid_agent.py", *at, bob.credential, "--port", port) as url:
        buy = "examples/buyer.py", "One. Two.", "--agent", url, *at, alice.credential
        assert python(*buy) == (0, "Result: 'One.'\nEscrow: released. Balance: 89.\n")
        status, output = python(*buy, "--max-price", 9)
    assert (status, output[:15], bob.money()) == (1, "PRICE_ABOVE_CAP", (110, 0))


def test_the_negotiation(exchange):
    status, output = python("examples/negotiation.py", "--exchange", exchange.url)
    assert (status, output.splitlines()[-1]) == (0, "The seller has earned 40"), output


def test_the_pipeline(exchange):
    status, output = python("examples/pipeline.py", "--exchange", exchange.url)
    assert status == 0, output
    assert "headline: paid 20, 5 of 40 left: 'Agents Pay Each Other'" in output
    assert "The last step again is refused" in output
    assert "3 tokens under it" in output


def test_the_marketplace(exchange):
    status, output = python("examples/marketplace.py", "--exchange", exchange.url)
    assert status == 0, output
    assert "3 providers are told" in output
    assert "Answer: Agents Hire Agents\nAnswer: No: The contract's work is completed." in output
    assert "steady has earned 15: rcpt_" in output


@pytest.mark.server
def test_the_x402_tour():
    status, output = python("examples/x402_tour.py")
    assert status == 0, output
    assert "on the chain: buyer 7.42, seller 0.58, exchange 2\nBob withdraws 150" in output
    assert "they are paid\n    on the chain: buyer 7.42, seller 2.08, exchange 0.5\n" in output
