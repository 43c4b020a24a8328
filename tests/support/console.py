"""Finds and checks things on a page of the console."""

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
