"""Finds and checks things on a page of the console."""

import csv

from axe_playwright_python.sync_playwright import Axe

MARKUP = "<img src=x onerror=alert(1)><script>alert(2)</script>\u202e"


def button(within, name):
    return within.get_by_role("button", name=name, exact=True)


def posts_of(page):
    sent = []
    page.on("request", lambda request: request.method == "POST" and sent.append(request))
    return sent


def require_accessible(page):
    found = Axe().run(page).response["violations"]
    assert [(each["id"], each["nodes"][0]["html"][:200]) for each in found] == [], page.url
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), page.url


def fact(within, label):
    return within.locator(f'dt:text-is("{label}") + dd')


def card(page, title):
    return page.locator(".card", has=page.get_by_role("heading", name=title, level=2))


def row(within, text):
    return within.get_by_role("row").filter(has_text=text)


def confirm(page, verb, typed=None):
    """Fills in the open dialog by its labels, and presses its button."""
    dialog = page.get_by_role("dialog")
    for label, text in (typed or {}).items():
        dialog.get_by_label(label).fill(str(text))
    button(dialog, verb).click()


def downloaded(page):
    """Presses the button that exports, and gives the file's rows."""
    with page.expect_download() as download:
        button(page, "Export as CSV").click()
    with download.value.path().open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))
