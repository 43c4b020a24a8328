"""Where the server gets its token: from a key, from the user, or from each caller over HTTP."""

import contextlib
import subprocess

import httpx2
import pytest
from mcp.client.streamable_http import streamable_http_client

from clearhouse_cli.local.processes import free_ports, is_open
from tests.support.mcp_model import PROTOCOLS, Model, command
from tests.support.stack import clearhouse
from tests.support.waiting import eventually

pytestmark = pytest.mark.anyio


def tokens_of(agent):
    return agent.get("/auth/tokens").expect()["tokens"]


async def left(session, **options):
    async with session(**options) as model:
        return (await model.call("get_balance"))["budget"]["left"]


async def test_a_key_is_narrowed_once_and_a_restart_brings_no_new_budget(
    session, sell, alice, state_folder
):
    options = {"budget": "60", "budget_per_day": "30"}
    async with session(**options) as model:
        job = await model.hire(await sell())
    assert await left(session, **options) == {"in_total": "49 ATE", "today": "19 ATE"}
    (token,), (file,) = tokens_of(alice), state_folder.iterdir()
    assert alice.escrow(job["escrow_id"])["token"] == token["jti"]
    assert (token["agent_id"], token["transferable"]) == ("mcp", False)
    assert "deliver" not in token["scope"]
    assert (file.stat().st_mode & 0o777, alice.credential in file.read_text()) == (0o600, False)
    file.unlink()
    assert (await left(session, **options))["in_total"] == "49 ATE"
    assert (await left(session, name="other", **options))["in_total"] == "60 ATE"


async def test_a_revoked_token_stops_the_model_and_stays_revoked(session, sell, alice):
    async with session() as model:
        alice.post(f"/auth/tokens/{tokens_of(alice)[0]['jti']}/revoke").expect()
        assert "Stop" in (await model.cannot_hire("TOKEN_REVOKED", await sell()))["next"]
    with pytest.raises(ValueError, match="another --name"):
        await left(session)


async def test_it_starts_where_it_cannot_write(session, monkeypatch, tmp_path, caplog):
    (tmp_path / "file").touch()
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "file"))
    assert await left(session) == {"in_total": "60 ATE"}
    assert "cannot be saved" in caplog.text


async def test_a_token_is_used_as_it_is_or_narrowed_further(session, sell, alice):
    token = alice.delegate(
        scope="settlement:transact", per_day=50, confined=True, transferable=True
    )
    async with session(api_key=token.credential, budget=None) as model:
        await model.on(await model.hire(await sell()), "release")
        balance = await model.call("get_balance")
    assert (balance["available"], balance["budget"]["left"]) == (None, {"today": "40 ATE"})
    assert (await left(session, api_key=token.credential, budget="5"))["in_total"] == "5 ATE"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"budget": None}, "Say how much the model may spend"),
        ({"budget": "lots"}, "--budget: 'lots' is not a price"),
        ({"budget": "$5", "budget_per_day": "5 ATE"}, "in one currency"),
        ({"budget": "$5", "confirm_above": "1"}, "--confirm-above: .* ambiguous"),
        ({"api_key": ""}, "There is no key"),
    ],
)
async def test_wrong_options_are_named(session, options, cause):
    with pytest.raises(ValueError, match=cause):
        await left(session, **options)


def test_the_command_fails_with_a_sentence(exchange, alice):
    done = clearhouse("mcp", URL=exchange.url, API_KEY=alice.credential)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (1, "", 1), done.stderr


@pytest.fixture(scope="module")
def served(exchange, tmp_path_factory):
    """`clearhouse mcp --port`, whose environment has a key that no caller may spend from."""
    (port,) = free_ports(1)
    settings = {"URL": exchange.url, "API_KEY": exchange.register().credential}
    arguments = "--port", str(port), "--confirm-above", "9", "--allow-private-urls"
    started = command(*arguments, state=tmp_path_factory.mktemp("state"), **settings)
    with subprocess.Popen([started.command, *started.args], env=started.env) as server:
        try:
            eventually(lambda: is_open(port) or server.poll() is not None, 120)
            yield f"http://127.0.0.1:{port}/mcp"
        finally:
            server.terminate()


@contextlib.asynccontextmanager
async def calling(url, token, *more):
    headers = {"Authorization": f"Bearer {token.credential}"}
    async with (
        httpx2.AsyncClient(headers=headers, timeout=150) as http,
        Model.of(streamable_http_client(url, http_client=http), *more) as model,
    ):
        yield model


@pytest.mark.parametrize("protocol", PROTOCOLS)
async def test_over_http_each_caller_spends_its_own_token(
    served, sell, alice, bob, carol, person, protocol
):
    url = await sell(protection=True)
    hers, sister, theirs = (
        each.delegate(scope="settlement:transact", per_session=20) for each in (alice, alice, carol)
    )
    async with (
        calling(served, hers, protocol, person) as one,
        calling(served, sister, protocol, person) as same_account,
        calling(served, theirs, protocol, person) as two,
    ):
        job = await one.hire(url)
        for other in same_account, two:
            for name in job["job_id"], job["escrow_id"]:
                await other.refused("JOB_NOT_FOUND", "get_job", job_id=name)
        assert (await two.hire(url))["escrow_id"] != job["escrow_id"]
        await one.on(job, "release")
        await one.cannot_hire("SPENDING_LIMIT_EXCEEDED", url, "more")
        carol.revoke(theirs).expect()
        await two.refused("TOKEN_REVOKED", "get_job", job_id=job["job_id"])
    assert (alice.money(), carol.money(), len(person.questions)) == ((89, 0), (81, 19), 2)


async def test_over_http_only_a_token_gets_in(served, http, alice):
    async def knock(credential, **headers):
        headers |= {"Authorization": f"Bearer {credential}"} if credential else {}
        return await http.post(served, json={}, headers=headers)

    revoked, good = alice.delegate(), alice.delegate()
    alice.revoke(revoked).expect()
    for credential, cause in [
        (None, "Authentication required"),
        ("junk", "Authentication required"),
        ("a.b.c", "token"),
        (alice.credential, "not an API key"),
        (revoked.credential, "revoked"),
    ]:
        answer = await knock(credential)
        assert (answer.status_code, cause in answer.json()["error_description"]) == (401, True)
    metadata_url = answer.headers["www-authenticate"].split('resource_metadata="')[1].rstrip('"')
    assert (await http.get(metadata_url)).json()["resource"] == served
    assert (await knock(good.credential, Origin="https://other.test")).status_code == 403
    assert (await knock(good.credential, Host="other.test")).status_code == 421
