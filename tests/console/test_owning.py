"""An owner's controls: tokens and their budgets, limits, a new key, and closing."""

from playwright.sync_api import expect

from tests.support.console import button, card, confirm, fact, require_accessible, row


def test_an_owner_issues_a_token_that_is_bound_as_the_dialog_said(open_console, alice, bob):
    page = open_console(alice, "tokens", viewport={"width": 360, "height": 800})
    button(page, "Issue a token").click()
    page.get_by_label("Lifetime").select_option(label="7 days")
    page.get_by_label("Fees count too").check()
    page.get_by_label("It sees only its own escrows").check()
    require_accessible(page)
    confirm(page, "Issue", {"Agent that will hold it": "shopper", "Per payment": 20, "Per day": 30})
    token = alice.using(page.get_by_role("textbox", name="Token", exact=True).input_value())
    button(page, "Done").click()
    expect(page.locator(".token")).to_contain_text("sees only its own escrows · expires in 6 days")
    assert token.credential not in page.content()

    token.create(bob, 21).refused("SPENDING_LIMIT_EXCEEDED")
    token.hold(bob, 15)
    token.create(bob, 14).refused("SPENDING_LIMIT_EXCEEDED")
    token.get("/exchange/balance").refused("NOT_AUTHORIZED")
    assert token.issue().status == 403


def test_an_admin_issues_a_token_for_the_account_that_it_names(open_console, hire, alice):
    page = open_console(hire("admin"), "tokens")
    button(page, "Issue a token").click()
    page.get_by_label("Pay: create").uncheck()
    confirm(page, "Issue", {"Account, by its name": alice.name, "Agent that": "auditor"})
    me = (
        alice.using(page.get_by_role("textbox", name="Token", exact=True).input_value())
        .get("/auth/me")
        .expect()
    )
    assert (me["account_id"], me["scope"]) == (alice.id, "settlement:read")


def test_the_figures_of_a_budget_add_up(open_console, alice, bob):
    parent = alice.delegate(agent_id="planner", per_day=50, transferable=True)
    parent.delegate(agent_id="crawler", per_day=20).hold(bob, 9)
    parent.delegate(agent_id="sharer").hold(bob, 4)
    page = open_console(alice, "tokens")
    whole = "13 spent + 11 delegated + 26 free"
    for agent, lines in {
        "planner": ["Per day: 13 of 50 ATE", whole],
        "crawler": ["Per day: 9 of 20 ATE", "9 spent + 11 free"],
        "sharer": ["Per day: 13 of 50 ATE, shared with its parent", whole],
    }.items():
        expect(page.locator(".token", has_text=agent).locator(".budget p")).to_have_text(lines)


def test_a_banned_agent_gets_no_token_until_the_ban_is_lifted(open_console, alice):
    _, other = alice.delegate(agent_id="runaway"), alice.delegate(agent_id="runaway")
    page = open_console(alice, "tokens")
    button(page, "Revoke").last.click()
    page.get_by_label("Ban the agent").check()
    confirm(page, "Revoke", {"Reason": "It loops"})
    expect(page.get_by_text("Revoked, with 1 other token. The agent is banned.")).to_be_visible()
    other.get("/auth/me").refused("TOKEN_REVOKED")
    assert alice.issue(agent_id="runaway").status in (401, 403)

    button(row(card(page, "Bans"), "It loops"), "Lift").click()
    confirm(page, "Lift")
    expect(page.get_by_text("No agent is banned.")).to_be_visible()
    alice.delegate(agent_id="runaway").get("/auth/me").expect()


def test_a_tighter_limit_holds_at_once_and_a_looser_one_waits(open_console, alice, bob):
    page = open_console(alice, "agents")
    limits = card(page, "Limits")
    button(row(limits, "ATE"), "Change").click()
    confirm(page, "Save")
    expect(page.get_by_role("alert")).to_have_text("Nothing is changed.")
    confirm(page, "Save", {"Spending in": 10})
    expect(row(limits, "10 ATE")).to_be_visible()
    assert alice.create(bob, 11).status >= 400

    button(row(limits, "10 ATE"), "Change").click()
    confirm(page, "Save", {"Spending in": ""})
    expect(limits.locator(".callout")).to_contain_text("changes to No limit")
    waiting = alice.get("/accounts/limits").expect()["pending"]
    button(row(limits, "10 ATE"), "Change").click()
    confirm(page, "Save", {"Withdrawals in": 5})
    expect(row(limits, "5 ATE")).to_contain_text("10 ATE")
    assert alice.get("/accounts/limits").expect()["pending"] == waiting


def test_the_tab_goes_on_with_a_rotated_key_whose_tokens_have_ended(open_console, alice):
    token, page = alice.delegate(), open_console(alice, "agents")
    button(page, "Rotate key").click()
    page.get_by_label("Also revoke every token").check()
    confirm(page, "Rotate")
    key = page.get_by_label("API key").input_value()
    button(page, "Done").click()
    expect(page.locator(".token .badge")).to_have_text("revoked")
    token.get("/auth/me").refused("TOKEN_REVOKED")
    assert alice.using(key).money() == (100, 0)
    assert page.evaluate("Object.values(sessionStorage)") == [key]


def test_an_owner_closes_its_account_once_it_is_empty(open_console, exchange, alice):
    page = open_console(alice, "agents")
    button(page, "Close account").click()
    confirm(page, "Close account", {"Type close": "yes"})
    expect(page.get_by_role("alert")).to_contain_text("Type the word close")
    confirm(page, "Close account", {"Type close": "Close"})
    expect(page.get_by_role("alert")).to_contain_text("promotional")
    page.get_by_label("Give up its promotional credit").check()
    confirm(page, "Close account")
    expect(page.get_by_text("The account is closed.")).to_be_visible()
    expect(page.get_by_label("API key or token")).to_be_visible()

    page = open_console(exchange.operator, f"agents/{alice.id}")
    expect(fact(page, "Status")).to_have_text("closed")
    expect(fact(page, "Contact")).to_have_count(0)
    expect(card(page, "Account").get_by_role("button")).to_have_count(0)
