import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.programs import program

expect.set_options(timeout=45_000)

QUIET = "--disable-background-networking", "--disable-component-update", "--disable-sync"


@pytest.fixture(scope="module")
def browser():
    """For one module only, since Playwright keeps an event loop running in this thread."""
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program("chromium"), args=QUIET)


@pytest.fixture
def open_console(browser, exchange):
    """Signs in. Afterwards, no page may have failed, broken its policy or shown a key in a URL."""
    contexts, faults, urls, credentials = [], [], [], []

    def open_as(client, place="", url=exchange.url, **options):
        contexts.append(browser.new_context(**options))
        page = contexts[-1].new_page()
        page.set_default_timeout(45_000)
        page.on("pageerror", faults.append)
        page.on("dialog", faults.append)
        page.on("console", lambda said: "Content Security" in said.text and faults.append(said))
        page.on("request", lambda request: urls.append((url, request.url)))
        page.on("framenavigated", lambda frame: urls.append((url, frame.url)))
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
    for origin, url in urls:
        assert url.removeprefix("blob:").startswith(origin)
        assert not any(credential in url for credential in credentials)
