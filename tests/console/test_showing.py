"""Every page: accessible at each width and in each theme, honest about its state, and inert."""

import csv
import re
import uuid
from datetime import UTC, datetime, timedelta

import pytest
from playwright.sync_api import expect

from tests.support import market
from tests.support.console import MARKUP, require_accessible
from tests.support.stack import clearhouse
from tests.support.waiting import eventually

LONG = "w" * 150


@pytest.fixture(scope="module")
def places(exchange):
    """Each page, and something that it shows. The demo's data, and an agent with a hostile name."""
    operator = exchange.operator
    done = clearhouse("demo", "--url", exchange.url, OPERATOR_API_KEY=operator.credential)
    assert ("left out" in done.stdout, "/console" in done.stdout) == (False, True), done.stdout
    escrows = operator.get("/exchange/escrows", limit=30).expect()["escrows"]
    task = {each["task_id"]: each for each in reversed(escrows)}
    case, dave = task["regional-revenue"]["id"], task["page-1"]["requester_id"]
    eventually(lambda: operator.case(case)["recommendation"])
    eventually(
        lambda: operator.get("/auth/decisions", account_id=dave, allowed=False).json["decisions"]
    )
    work_id = operator.get("/work").expect()["work"][0]["work_id"]
    won = operator.get(f"/work/{work_id}").expect()["ranking"][0]

    text, skill = f"{MARKUP}{LONG}{uuid.uuid4().hex[:8]}", market.unique()
    rogue, other = exchange.register(50, bot_name=text, description=text), exchange.register()
    held = rogue.hold(other, task_id=text, group_id=text, deliverables=[{"description": text}])
    other.deliver(held, text).expect()
    rogue.dispute(held, text).expect()
    rogue.testify(held, text, artifacts=[{"artifact_type": "inline", "content": text}]).expect(201)
    token = rogue.delegate(agent_id=text, purpose=text, per_day=20)
    frozen = token.hold(other, task_id=text)
    rogue.revoke(rogue.delegate(agent_id=f"{text}!"), whole_agent=True, reason=text).expect()
    name = f"{MARKUP[:28]}{uuid.uuid4().hex}"
    made = operator.post("/operators", name=name, roles=["support", "treasurer"]).expect(201)
    clerk = operator.using(made["api_key"])
    clerk.post(f"/exchange/escrow/{frozen}/freeze", reason=text).expect()
    money = {"account_id": rogue.id, "amount": 5}
    deposit = clerk.post("/exchange/deposit", reference=text, **money).expect(201)
    clerk.post(f"/exchange/deposits/{deposit['deposit_id']}/reverse", reason=text).expect()
    with exchange.replica(APPROVAL_THRESHOLD=1) as door:
        door.admit(clerk).post("/exchange/deposit", reference=f"{text}!", **money).expect(202)
    rogue.post("/exchange/withdraw", amount=1, destination=text).expect(201)
    market.enlist(other, market.card(skill))
    hostile_work = market.post(rogue, skill, description=text)
    return {
        "": "marketplace ready",
        "disputes": "open dispute",
        f"disputes/{case}": "100% sure",
        f"disputes/{held}": text,
        "escrows": text,
        f"escrows/{task['page-1']['id']}": "Escrow release to",
        f"groups/{task['write-report']['group_id']}": "8 ATE · held",
        "agents": text,
        f"agents/{dave}": "spending limit exceeded",
        f"agents/{task['page-1']['provider_id']}": "escrow.released",
        f"agents/{rogue.id}": text,
        "tokens": text,
        f"tokens/{token.jti}": "10 spent + 10 free",
        f"escrows/{frozen}": f"Frozen by {name}",
        "withdrawals": text,
        "deposits": text,
        "approvals": text,
        f"statement?account={rogue.id}": text,
        "books": "Collected so far",
        "operators": name,
        "actions": text,
        "market?q=Translations": text,
        f"market/{work_id}": f"confidence {won['score_parts']['confidence']:.2f}",
        f"market/{hostile_work}": text,
        "nowhere": "No such page",
    }


@pytest.mark.parametrize(("width", "theme"), [(1280, "light"), (360, "dark")])
def test_every_page_is_accessible_and_shows_markup_as_text(
    open_console, exchange, places, width, theme
):
    looks = {"viewport": {"width": width, "height": 800}, "color_scheme": theme}
    page = open_console(None, **looks)
    expect(page.get_by_label("API key or token")).to_be_focused()
    require_accessible(page)
    page = open_console(exchange.operator, **looks)
    for place, shown in places.items():
        page.locator("main").evaluate("(old) => old.replaceChildren()")
        page.goto(f"{exchange.url}/console#/{place or '?period=day'}")
        expect(page.locator("main")).to_contain_text(shown)
        expect(page.locator("[aria-busy]")).to_have_count(0)
        expect(page.locator("main img, main script, .problem")).to_have_count(0)
        require_accessible(page)
        if place.startswith("disputes/"):
            page.get_by_role("button", name="Split").click()
            expect(page.get_by_role("dialog")).to_be_visible()
            require_accessible(page)
            page.keyboard.press("Escape")


def test_the_policy_allows_nothing_but_its_own_files(open_console, exchange):
    answer = exchange.http.get(f"{exchange.url}/console/")
    policy = answer.headers["content-security-policy"]
    assert policy.startswith("default-src 'none'")
    assert not any(word in policy for word in ("unsafe", "*", "http", "data:"))
    again = exchange.http.get(answer.url, headers={"If-None-Match": answer.headers["etag"]})
    assert again.status_code == 304
    exchange.anyone.get(f"{exchange.url}/console/..%2Froutes.py").refused("NOT_FOUND")


def test_the_export_has_every_page_and_no_formula(open_console, exchange, bob):
    formulas = ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1", " =1", "\uff1d1", "a;=1", 'é "x",\ny']
    payer = exchange.register(1000, bot_name=f"=HYPERLINK({uuid.uuid4().hex})")
    for tasks in formulas, ["plain"] * 200:
        items = [{"provider_id": bob.id, "amount": 1, "task_id": task} for task in tasks]
        payer.post("/exchange/escrow/batch", escrows=items).expect(201)
    page = open_console(exchange.operator, f"escrows?q={payer.id}")
    expect(page.get_by_text("209 escrows")).to_be_visible()
    page.get_by_role("button", name="Show more").click()
    expect(page.locator("tbody tr")).to_have_count(100)
    page.route("**/exchange/escrows?*", lambda route: route.fulfill(status=429), times=1)
    page.get_by_role("button", name="Export as CSV").click()
    expect(page.get_by_text("Nothing was exported. The exchange answered 429.")).to_be_visible()
    limited = {"status": 429, "json": {"error": {"details": {"retry_after": 0}}}}
    page.route("**/exchange/escrows?*", lambda route: route.fulfill(**limited), times=1)
    with page.expect_download() as download:
        page.get_by_role("button", name="Export as CSV").click()
    with download.value.path().open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert len({row["id"] for row in rows}) == 209
    assert {(row["requester"], row["amount"]) for row in rows} == {(f"'{payer.name}", "1")}
    inert = {f"'{each}" for each in formulas[:7]} | {"a;'=1", formulas[-1], "plain"}
    assert {row["task_id"] for row in rows} == inert


def test_a_search_finds_an_escrow_by_any_of_its_names(open_console, exchange, alice, bob):
    task, group = market.unique(), f"a/b?c#{market.unique()}"
    escrow_id = alice.hold(bob, task_id=task, group_id=group)
    page = open_console(exchange.operator, "escrows")
    for words in escrow_id.upper(), f" {task} ", group, alice.name:
        page.get_by_role("searchbox").fill(market.unique())
        page.keyboard.press("Enter")
        expect(page.get_by_text("No escrow, task, group or agent matches")).to_be_visible()
        page.get_by_role("searchbox").fill(words)
        page.keyboard.press("Enter")
        expect(page.locator("tbody tr")).to_have_text([re.compile(task)])
    page.get_by_role("link", name=escrow_id[-8:]).click()
    page.get_by_role("link", name=group).click()
    expect(page.locator(".node")).to_contain_text(task)


def test_the_overview_updates_by_itself(open_console, exchange, alice, bob):
    page = open_console(alice)
    page.clock.install()
    page.reload()
    expect(page.get_by_text("No dispute is open.")).to_be_visible()
    expect(page.locator("[aria-busy]")).to_have_count(0)
    alice.release(alice.hold(bob, 20)).expect()
    alice.dispute(alice.hold(bob), "Too late").expect()
    page.clock.fast_forward(31_000)
    expect(page.get_by_text("Too late")).to_be_visible()
    expect(page.get_by_role("img", name="Paid and earned: 20 ATE")).to_be_visible()
    expect(page.locator(".figures div").first).to_have_text("Available68 ATE")


def test_a_disputed_holdback_shows_what_is_left_and_its_check(open_console, alice, bob):
    escrow_id, check_at = alice.hold(bob, 50), datetime.now(UTC) + timedelta(days=2)
    alice.release_part(escrow_id, 30, efficacy_check_at=check_at.isoformat()).expect()
    alice.dispute(escrow_id).expect()
    page = open_console(alice, "disputes")
    expect(page.locator("td.number")).to_have_text("35 ATE")
    page.get_by_role("link", name=escrow_id[-8:]).click()
    expect(page.locator("dt:text('Holdback until') + dd time")).to_be_visible()


def test_waiting_and_failing_say_so(open_console, exchange):
    page, waiting = open_console(exchange.operator, "agents"), []
    page.route("**/v1/work*", lambda route: waiting.append(route), times=1)
    with page.expect_request("**/v1/work*"):
        page.get_by_role("link", name="Marketplace").click()
    work = page.locator(".card", has=page.get_by_role("heading", name="Work"))
    expect(work).to_contain_text("Loading…")
    eventually(lambda: page.evaluate("1") and waiting)[0].abort()
    expect(work.get_by_role("alert")).to_contain_text("The exchange cannot be reached.")
    work.get_by_role("button", name="Try again").click()
    expect(work.get_by_role("alert")).to_have_count(0)

    with exchange.frozen("reputation"):
        page.get_by_role("link", name="Overview").click()
        expect(page.locator(".services")).to_contain_text("reputation downIt is not answering")
    expect(page.locator(".services")).to_contain_text("reputation ready")
