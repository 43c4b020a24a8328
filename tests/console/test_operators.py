"""Adding and disabling operators, what each role is offered, and the filters of the log."""

import uuid
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect

from tests.support.console import MARKUP, button, confirm, fact, require_accessible, row

OFFERED = {
    "viewer": set(),
    "support": {"Suspend", "Freeze", "Revoke"},
    "mediator": {"Release to the provider", "Refund the requester", "Split"},
    "treasurer": {"Deposit", "Reverse", "Claim", "Record as paid", "Reject", "Transfer fees"},
    "admin": {
        "Reset key",
        "Close account",
        "Issue a token",
        "Change",
        "Add an operator",
        "Disable",
    },
}
OFFERED["settlement:admin"] = OFFERED["support"] | OFFERED["mediator"]
READING = {"Search", "Show", "Show more", "Export as CSV"}
FOR_OTHER_TESTS_DATA = {"End claim", "Enable", "Lift"}


@pytest.mark.parametrize("role", OFFERED)
def test_a_role_reads_every_page_and_is_offered_only_what_it_may_do(
    open_console, exchange, hire, bob, role
):
    owner = exchange.register(funds=30)
    disputed = owner.hold(bob)
    owner.dispute(disputed).expect()
    owner.delegate()
    owner.post("/exchange/withdraw", amount=5, destination="DE89").expect(201)
    reader = exchange.operator.delegate(scope=role) if ":" in role else hire(role)
    page, offered = open_console(reader), set()
    for place in (
        *(f"agents/{owner.id}", f"disputes/{disputed}", f"deposits?account={owner.id}"),
        *("disputes", "withdrawals", "books", "operators", "actions", "tokens"),
    ):
        page.locator("main").evaluate("(old) => old.replaceChildren()")
        page.goto(f"{exchange.url}/console#/{place}")
        expect(page.locator("h1")).to_be_visible()
        expect(page.locator("[aria-busy]")).to_have_count(0)
        expect(page.get_by_role("alert")).to_have_count(0)
        offered |= set(page.locator("main button").all_inner_texts())
    assert offered - READING - FOR_OTHER_TESTS_DATA == OFFERED[role]


def test_an_admin_adds_an_operator_whose_key_works_until_it_is_disabled(
    open_console, exchange, hire
):
    page, name = open_console(hire("admin"), "operators"), f"Zoë {uuid.uuid4().hex[:8]}"
    button(page, "Add an operator").click()
    confirm(page, "Add", {"Name": name})
    expect(page.get_by_role("alert")).to_have_text("Roles: choose at least one.")
    page.get_by_label("Support").check()
    page.get_by_label("Treasurer").check()
    require_accessible(page)
    confirm(page, "Add")
    added = exchange.operator.using(page.get_by_label("API key").input_value())
    require_accessible(page)
    button(page, "Done").click()
    assert added.credential not in page.content()
    me = added.get("/auth/me").expect()
    assert (me["operator"], me["roles"]) == (name, ["support", "treasurer", "viewer"])

    theirs = open_console(added, "operators")
    button(row(page, name), "Disable").click()
    confirm(page, "Disable")
    expect(row(page, name)).to_contain_text("disabled")
    theirs.reload()
    expect(theirs.locator(".entrance").get_by_role("alert")).to_be_visible()


def test_the_log_shows_a_refused_request_whatever_it_held(open_console, hire):
    treasurer = hire("treasurer")
    nonsense = {"account_id": f"../{MARKUP}", "amount": [1], "reference": {"a": MARKUP}}
    assert treasurer.post("/exchange/deposit", **nonsense).status == 400
    page = open_console(treasurer, f"actions?operator={treasurer.name}")
    page.locator("summary").click()
    expect(fact(page, "Account id")).to_contain_text("<script>")
    expect(page.locator("tbody .badge")).to_have_text("refused")
    expect(page.locator("main img, main script")).to_have_count(0)


@pytest.mark.parametrize("zone", ["Pacific/Kiritimati", "Pacific/Pago_Pago"])
def test_dates_are_whole_days_of_the_readers_own_zone(open_console, hire, alice, bob, zone):
    """At any hour, one of these zones has another date than UTC."""
    viewer, escrow_id = hire("viewer"), alice.hold(bob)
    viewer.post("/accounts/admin/suspend", account_id=alice.id).refused("NOT_AUTHORIZED")
    (logged,) = viewer.get("/operators/actions", operator=viewer.name).expect()["actions"]
    page = open_console(viewer, timezone_id=zone)
    for place, time, shown, none in (
        (f"escrows?q={alice.id}", alice.escrow(escrow_id)["created_at"], bob.name, "No escrow"),
        (f"actions?operator={viewer.name}", logged["at"], "refusednot authorized", "No action"),
    ):
        day = datetime.fromisoformat(time).astimezone(ZoneInfo(zone)).date()
        page.evaluate("(place) => { location.hash = `#/${place}` }", place)
        expect(page.locator("main")).to_contain_text(shown)
        for days_later in 1, 0, -1:
            for label in "From", "To":
                page.get_by_label(label, exact=True).fill(str(day + timedelta(days=days_later)))
            with page.expect_request("**/v1/**from=*"):
                button(page, "Search").click()
            expect(page.locator("main")).to_contain_text(none if days_later else shown)
