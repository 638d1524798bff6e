import json
import socket
import threading

import httpx
import pytest
import uvicorn
from playwright.sync_api import expect

from service.app import create_app
from service.settings import Settings
from tests.service.console.driver import RUIN
from tests.stack import eventually

KEY = "ann-7c1f09b2e4"


@pytest.fixture
def locked_url(tmp_path):
    """An API with a key, as behind a proxy that serves it under /risk."""
    app = create_app(Settings(redis_url=None, data_dir=tmp_path, api_keys=KEY))
    app.root_path = "/risk"
    server = uvicorn.Server(uvicorn.Config(app, log_config=None, ws="none"))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        eventually(lambda: server.started)
        yield f"http://127.0.0.1:{listener.getsockname()[1]}/risk"
        server.should_exit = True
        thread.join()


def test_the_page_has_a_strict_policy_and_serves_only_its_own_files(stack):
    page = stack.client.get("/")
    policy = page.headers["content-security-policy"]
    assert "default-src 'none'" in policy
    assert "unsafe" not in policy
    assert stack.client.get("/console/main.js").headers["content-type"].startswith("text/javascript")
    assert stack.client.get("/console/__init__.py").status_code == 404


def test_a_key_is_asked_for_under_a_root_path_and_never_copied(locked_url, console, tmp_path):
    console.url, console.refusals, page = locked_url, ["401"], console.page
    odd = {"path": 'it\'s "$HOME" `id` \\ é\nJSON\n', "body": {"a": None, "b": True}}
    request = {"requests": [{"path": "/v1/ruin/probability", "body": RUIN}, odd]}
    console.open("batch", request)
    console.run()
    for reason, key in [("needs an API key", "wrong"), ("did not accept", KEY)]:
        expect(page.get_by_role("dialog")).to_contain_text(reason)
        expect(page.get_by_label("Key", exact=True)).to_be_focused()
        page.keyboard.type(key + "\n")
    expect(console.answer.locator(".batch-item")).to_contain_text(["0.1839397206", '"$HOME"'])
    assert page.evaluate("[sessionStorage['lundberg:key'], localStorage.length, document.cookie]") == [KEY, 0, ""]
    assert page.get_by_role("link", name="API docs").get_attribute("href") == "/risk/docs"

    # Over plain http, away from localhost, a browser has no navigator.clipboard.
    page.evaluate("""() => {
      const { clipboard } = navigator;
      window.readClipboard = () => clipboard.readText();
      Object.defineProperty(navigator, "clipboard", { value: undefined });
    }""")
    texts, printed = console.run_copies(tmp_path, api_key=KEY)
    headers = {"Authorization": f"Bearer {KEY}"}
    direct = httpx.post(f"{locked_url}/v1/batch", json=request, headers=headers, trust_env=False).json()
    assert printed == [direct, direct]
    assert KEY not in json.dumps([texts, page.content(), page.url])
