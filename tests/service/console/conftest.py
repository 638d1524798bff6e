"""Headless Chromium. Every test also fails on a script error, a breach of the page's policy or a call to elsewhere."""

import os
import shutil
import warnings

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.service.console.driver import Console

PATIENCE_MS = 60_000


@pytest.fixture(scope="package")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        message = "the console's browser tests need `chromium` on the PATH"
        if os.environ.get("REQUIRE_BROWSER"):
            pytest.fail(message)
        warnings.warn(f"skipped: {message}", stacklevel=1)
        pytest.skip(message)
    expect.set_options(timeout=PATIENCE_MS)
    # Playwright holds this thread's event loop, so it must end before other tests call asyncio.run.
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=["--no-proxy-server", "--disable-gpu"])


@pytest.fixture(scope="package")
def tab(browser):
    """One for all tests, as a new one costs more than most of them."""
    tab = browser.new_page(permissions=["clipboard-read", "clipboard-write"])
    tab.set_default_timeout(PATIENCE_MS)
    return tab


@pytest.fixture
def console(tab, stack):
    tab.set_viewport_size({"width": 1200, "height": 600})
    console, faults = Console(tab, stack.url), []
    listeners = {
        "pageerror": lambda error: faults.append(error.stack),
        "console": lambda message: message.type == "error" and faults.append(message.text),
        "request": lambda request: console.calls.append(request),
    }
    for event, listener in listeners.items():
        tab.on(event, listener)
    yield console
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    tab.unroute_all()
    tab.evaluate("Storage.prototype.setItem = () => {}; sessionStorage.clear()")  # Leaving would save the draft.
    tab.goto("about:blank")
    # The browser logs each refusal, and tests provoke those.
    assert [fault for fault in faults if not any(refusal in fault for refusal in console.refusals)] == []
    ours = (f"{console.url}/", f"blob:{console.origin}/")
    assert [call.url for call in console.calls if not call.url.startswith(ours)] == []
