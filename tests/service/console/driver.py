"""The console as its user sees it."""

import json
import subprocess
import sys

from playwright.sync_api import expect

from tests.stack import environment

MODEL = {
    "claims": {"family": "exponential", "mean": 1},
    "arrivals": {"process": "poisson", "rate": 1},
    "premium": {"rate": 2},
}
RUIN = {"model": MODEL, "capital": 2}


class Console:
    def __init__(self, page, url):
        self.page = page
        self.url = url
        self.refusals = []
        self.calls = []
        self.answer = page.get_by_role("region", name="Answer")
        self.text = page.get_by_label("Request as JSON")

    @property
    def origin(self):
        return "/".join(self.url.split("/")[:3])

    def open(self, name, request=None):
        self.page.goto(f"{self.url}/#{name}")
        expect(self.page.locator(".route")).to_have_text(f"POST /v1/{name}")
        if request is not None:
            self.enter(request)

    def press(self, name):
        self.page.locator(f'button:text-is("{name}"):visible').press("Enter")

    def field(self, pointer):
        return self.page.locator(f'[data-pointer="{pointer}"]').last

    def control(self, pointer):
        return self.field(pointer).locator("input, select, textarea").first

    def enter(self, request):
        self.press("JSON")
        self.text.fill(json.dumps(request))
        self.press("Form")

    def request(self):
        """What the JSON view shows."""
        self.press("JSON")
        request = json.loads(self.text.input_value())
        self.press("Form")
        return request

    def run(self):
        """The body that was sent."""
        with self.page.expect_request(lambda request: request.method == "POST") as sent:
            self.press("Run")
        return sent.value.post_data_buffer

    def download(self, name):
        with self.page.expect_download() as started:
            self.press(name)
        return started.value.path().read_text("utf-8")

    def copied(self, name):
        self.press(name)
        expect(self.page.get_by_text("Copied to the clipboard")).to_be_visible()
        text = self.page.get_by_label("The call").input_value()
        assert self.page.evaluate("window.readClipboard?.() ?? navigator.clipboard.readText()") == text
        return text

    def run_copies(self, folder, **settings):
        """The texts of the copied curl and Python, and what each prints."""
        texts = [self.copied("Copy as curl"), self.copied("Copy as Python")]
        options = {"cwd": folder, "env": environment(**settings) | {"no_proxy": "*"}, "text": True}
        commands = zip(["sh", sys.executable], texts, strict=True)
        return texts, [json.loads(subprocess.check_output([shell, "-c", text], **options)) for shell, text in commands]
