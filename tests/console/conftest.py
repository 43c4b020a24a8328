import uuid
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.programs import find, program

expect.set_options(timeout=45_000)

QUIET = "--disable-background-networking", "--disable-component-update", "--disable-sync"


@pytest.fixture(scope="module")
def browser():
    """For one module only, since Playwright keeps an event loop running in this thread."""
    with sync_playwright() as playwright:
        # The full browser also builds its own window for each context, at three times the cost.
        chromium = find("chromium-headless-shell") or program("chromium")
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture
def open_console(browser, exchange):
    """Signs in. Afterwards, no page may have failed, broken its policy or shown a key in a URL."""
    contexts, faults, urls, credentials = [], [], [], []

    def open_as(client, place="", url=exchange.url, provider=None, **options):
        origins = (url, f"http://{urlsplit(provider).netloc}/") if provider else url
        contexts.append(browser.new_context(**options))
        page = contexts[-1].new_page()
        page.set_default_timeout(45_000)
        page.on("pageerror", faults.append)
        page.on("dialog", faults.append)
        page.on("console", lambda said: "Content Security" in said.text and faults.append(said))
        page.on("request", lambda request: urls.append((origins, request.url)))
        page.on("framenavigated", lambda frame: urls.append((origins, frame.url)))
        page.goto(f"{url}/console#/{place}")
        if client:
            credentials.append(client.credential)
            page.get_by_label("API key or token").fill(client.credential)
            page.keyboard.press("Enter")
            expect(page.get_by_role("navigation")).to_be_visible()
        return page

    yield open_as
    for context in contexts:
        context.close()
    assert faults == []
    for origins, url in urls:
        assert url.removeprefix("blob:").startswith(origins)
        assert not any(credential in url for credential in credentials)


@pytest.fixture
def hire(exchange):
    """Gives a new operator with these roles."""

    def with_roles(*roles):
        name = f"{roles[0]}-{uuid.uuid4().hex[:8]}"
        made = exchange.operator.post("/operators", name=name, roles=roles).expect(201)
        operator = exchange.operator.using(made["api_key"])
        operator.name = name
        return operator

    return with_roles
