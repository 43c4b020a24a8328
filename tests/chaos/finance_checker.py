"""Compares what operators and accounts were told with the statements, the lists and the log."""

from collections import Counter, defaultdict

_OF_ESCROWS = {"escrow_release", "escrow_partial_release", "fee", "bond_forfeit"}
_OUTCOMES = {200: "succeeded", 201: "succeeded", 202: "awaiting_approval"}


def discrepancies(stack, load):
    operator, finance = stack.operator, load.finance
    yield from _movements(operator, load)
    yield from _withdrawals(operator, finance)
    yield from _approvals(operator, load.staff)
    yield from _action_log(operator, load.staff)
    yield from _past_reports(operator, finance)
    yield from _closings(operator, finance)


def _all(operator, path, name, **query):
    while True:
        page = operator.get(path, **query).expect()
        yield from page[name]
        if not (cursor := page["next_cursor"]):
            return
        query["cursor"] = cursor


def _movements(operator, load):
    found, acknowledged = Counter(), load.finance.movements
    for account in load.everyone:
        balance = 0
        for line in _all(operator, "/exchange/statement", "lines", account_id=account.id):
            if line["balance"] != (balance := balance + line["change"]):
                yield f"The statement of {account.id} does not add up at {line}."
            if line["type"] not in _OF_ESCROWS:
                found[account.id, line["type"], line["change"]] += 1
    for line in (found - acknowledged) + (acknowledged - found):
        yield f"{line} was booked {found[line]} times, and acknowledged {acknowledged[line]} times."


def _withdrawals(operator, finance):
    found = {
        each["withdrawal_id"]: (each["amount"], each["status"])
        for each in _all(operator, "/exchange/withdrawals", "withdrawals")
    }
    yield from _differences("Withdrawal", found, finance.withdrawals)
    sums = Counter()
    for amount, status in finance.withdrawals.values():
        sums[status] += amount
    expected = sums["paid"], sums["requested"] + sums["processing"], 0
    trial = operator.get("/exchange/trial-balance").expect()
    lines = {each["kind"]: each["balance"] for each in trial["lines"]}
    if (lines["withdrawals_paid"], lines["withdrawals_pending"], trial["total"]) != expected:
        yield f"The trial balance is {trial}, but paid, pending and total must be {expected}."


def _approvals(operator, staff):
    found = {e["approval_id"]: e["status"] for e in _all(operator, "/approvals", "approvals")}
    yield from _differences("Approval", found, staff.approvals)


def _differences(what, found, told):
    for key in found.keys() | told.keys():
        if found.get(key) != told.get(key):
            yield f"{what} {key} is {found.get(key)}, but its answers said {told.get(key)}."


def _action_log(operator, staff):
    """Each attempt has its own entry. One whose outcome was lost in a fault may be `unknown`."""
    logged = defaultdict(set)
    for each in _all(operator, "/operators/actions", "actions"):
        last_word = each["action"].rpartition("/")[2]
        logged[each["request_id"], each["operator"], last_word].add(each["outcome"])
    failed = {f"/approvals/{id}/approve" for id, end in staff.approvals.items() if end == "failed"}
    for write in staff.writes:
        outcomes = logged[write.request_id, write.operator, write.path.rpartition("/")[2]]
        allowed = {_OUTCOMES.get(write.status, "refused"), "unknown"}
        # The gateway had recorded the approval or begun the closing, and then a service refused.
        if write.path in failed or write.path == "/accounts/close":
            allowed.add("succeeded")
        if not outcomes & allowed:
            yield f"The action log has {outcomes or 'nothing'} for {write}."


def _past_reports(operator, finance):
    for first in finance.statements:
        period = {name: first[name] for name in ("account_id", "from", "to")}
        if (again := operator.get("/exchange/statement", **period).expect()) != first:
            yield f"A statement was {first}, and is now {again}."
        if first["opening"] + sum(each["change"] for each in first["lines"]) != first["closing"]:
            yield f"The statement {period} does not add up."
    for first in finance.trial_balances:
        again = operator.get("/exchange/trial-balance", at=first["at"]).expect()
        if again != first or first["total"]:
            yield f"A trial balance was {first}, and is now {again}."


def _closings(operator, finance):
    for account in finance.customers:
        shown = operator.get(f"/accounts/{account.id}").expect()
        if account.id not in finance.closed:
            if shown["status"] != "active":
                yield f"Account {account.id} was left open and active, but is {shown}."
        elif not shown["closed_at"] or shown["contact_email"]:
            yield f"Account {account.id} was closed, but is {shown}."
        elif account.get("/exchange/balance").status != 401:
            yield f"The key of the closed account {account.id} still works."
