import json
import math

from playwright.sync_api import expect

from tests.service.console.driver import MODEL, RUIN

FITS_THE_SCREEN = "document.documentElement.scrollWidth <= innerWidth"


def test_an_answer_has_its_chart_table_and_downloads(console, stack):
    request = RUIN | {"capital": {"start": 0, "stop": 29, "step": 1}}
    console.open("ruin/probability", request)
    console.run()
    rows = console.answer.locator("tbody tr")
    expect(rows).to_have_count(25)
    expect(rows.nth(2)).to_contain_text(f"{0.5 / math.e:.10f}")
    console.press("Next")
    expect(rows.locator("td:first-child")).to_have_text(["25", "26", "27", "28", "29"])
    assert console.answer.get_by_role("img").evaluate("image => image.decode().then(() => image.naturalWidth)") > 0
    assert "<svg" in console.download("Download chart")
    for name, accept in {"CSV": "text/csv", "JSON": "application/json"}.items():
        reply = stack.client.post("/v1/ruin/probability", json=request, headers={"Accept": accept})
        read = json.loads if name == "JSON" else str.splitlines
        assert read(console.download(f"Download {name}")) == read(reply.text)
    console.control("/model/claims/mean").fill("1.1")
    expect(console.answer).to_contain_text("The request has changed")


def test_an_error_stands_under_its_own_figure_and_sets_its_digits(console):
    console.open("ruin/probability")
    tiles = """async ([point, request]) => {
      const { drawResult } = await import("./console/result.js");
      const result = drawResult({ points: [point] }, {}, { request });
      return [...result.querySelectorAll(".figures > div")].map((tile) => tile.textContent);
    }"""
    risk = {"level": 0.9, "value_at_risk": 1904700.04, "tail_value_at_risk": 2e6, "economic_capital": 5}
    assert console.page.evaluate(tiles, [risk | {"error": 3.14, "tail_error": 1e-9}, {}]) == [
        "Value at risk at level 0.91,904,700.0± 3.2",
        "Tail value at risk at level 0.92,000,000± 1e-9",
    ]
    target = {"capital": 1, "target": 7, "probability": 0.9, "error": 0.25}
    assert console.page.evaluate(tiles, [target, {"probability": 0.9}]) == [
        "Target at capital 1, probability 0.97± 0.25"
    ]
    assert console.page.evaluate(tiles, [target, {"target": 7}]) == ["Probability at capital 1, target 70.9± 0.25"]


def test_the_keyboard_alone_asks_a_question_on_a_narrow_screen(console):
    page = console.page
    page.set_viewport_size({"width": 360, "height": 700})
    console.open("capital/minimum")

    def tab_to(control):
        for _ in range(30):
            page.keyboard.press("Tab")
            if control.evaluate("control => control === document.activeElement"):
                return
        raise AssertionError(f"the keyboard does not reach {control}")

    tab_to(page.get_by_role("button", name="Choose a question"))
    page.keyboard.press("Enter")
    tab_to(page.locator("nav [href='#ruin/approximations']"))
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", level=1)).to_be_focused()
    tab_to(console.control("/model/premium/loading"))
    page.keyboard.type("-0.1\n")
    expect(console.answer.locator(".warning").first).to_be_in_viewport()
    expect(console.answer.get_by_role("heading", name="Answer")).to_be_focused()
    expect(page.locator("#announcer")).to_contain_text("The answer is ready, with")
    assert page.evaluate(FITS_THE_SCREEN)


def test_a_late_answer_never_replaces_a_newer_one(console):
    console.open("ruin/probability", RUIN)
    # The first answer is held in the page, beyond the reach of an abort.
    console.page.evaluate("""() => {
      const real = fetch;
      window.fetch = () => {
        window.fetch = real;
        const late = { points: [{ capital: 2, ruin_probability: 0.777, error: 0 }] };
        return new Promise((resolve) => (window.release = () => resolve({ ok: true, json: async () => late })));
      };
    }""")
    console.press("Run")
    console.control("/capital").fill("0")
    console.run()
    figures = console.answer.locator(".figures")
    expect(figures).to_contain_text("Ruin probability at capital 00.5")
    console.page.evaluate("release(), new Promise((resolve) => setTimeout(resolve))")
    assert "0.777" not in console.answer.inner_text()


def test_refusals_and_a_lost_connection_are_explained(console):
    console.refusals = ["Failed to load resource"]
    console.open("simulations/ruin")
    busy = {"title": "Too many jobs", "detail": "wait or cancel some"}
    replies = {
        "Wait or cancel some. Try again in 7 s.": {"status": 429, "json": busy, "headers": {"Retry-After": "7"}},
        "The service is not available": {"status": 503, "body": "<h1>A proxy's page</h1>"},
        "The service cannot be reached": None,
    }
    for message, reply in replies.items():
        console.page.route("**/v1/**", lambda route, _, reply=reply: route.fulfill(**reply) if reply else route.abort())
        console.run()
        expect(console.answer).to_contain_text(message)


def test_a_job_is_watched_found_again_and_cancelled(console, stack):
    console.refusals = ["net::ERR_FAILED"]
    request = RUIN | {"horizon": 50, "paths": 10**9, "seed": 2**62 + 1}
    console.open("simulations/ruin", request)
    console.run()
    console.page.wait_for_url("**?job=*")
    job = {"id": console.page.url.rpartition("=")[2]}
    try:
        console.page.route("**/v1/jobs/*", lambda route: route.abort(), times=1)
        expect(console.answer).to_contain_text("keeps asking")
        console.page.reload()
        expect(console.answer).to_contain_text("Partial result")
        expect(console.answer.get_by_role("progressbar")).to_be_visible()
        console.press("Cancel the job")
        expect(console.answer).to_contain_text("The job was cancelled")
        stored = stack.job(job)
    finally:
        stack.client.delete(f"/v1/jobs/{job['id']}")
    assert (stored["status"], stored["request"]["seed"]) == ("cancelled", request["seed"])
    assert "has changed" not in console.answer.inner_text()

    console.control("/paths").fill("1000")
    console.run()
    expect(console.answer).to_contain_text("1,000 paths")
    expect(console.answer.locator(".figures")).to_contain_text("95%:")
    assert console.download("Download CSV").startswith("capital,")

    console.page.get_by_role("link", name="Jobs", exact=True).click()
    console.page.locator(f"[href$='{job['id']}']").click()
    console.press("Load the job's request")
    assert console.request() == stored["request"]


def test_a_fit_becomes_a_model_with_its_amounts_rescaled(console, tmp_path):
    console.refusals = ["422"]
    file = tmp_path / "it's $HOME <b>.csv"
    file.write_text("Paid & 'due'\n" + "\n".join(str(amount) for amount in range(30, 211, 20)))
    console.open("claims/fit")
    console.page.get_by_label("Claims file").set_input_files(file)
    console.control("/amount_column").fill("Paid & 'due'")
    console.control("/years").fill("-2")
    console.run()
    expect(console.control("/years")).to_have_attribute("aria-invalid", "true")
    console.control("/years").fill("2")
    _, (fitted, again) = console.run_copies(tmp_path)
    assert (fitted, fitted["mean"], fitted["arrival_rate"]) == (again, 120, 5)
    console.run()
    expect(console.answer.locator(".law")).to_have_count(len(fitted["fits"]) + 1)

    def use(family, question):
        console.open("claims/fit")
        console.page.get_by_label("Use a law as the model of").select_option(question)
        console.answer.locator("tbody").get_by_role("button", name=f"Use {family}", exact=True).click()
        return console.request()

    # The example's mean claim is 12,000, so its amounts shrink a hundredfold.
    gamma = next(fit["law"] for fit in fitted["fits"] if fit["family"] == "gamma")
    model = {"claims": gamma, "arrivals": MODEL["arrivals"] | {"rate": 5}, "premium": {"loading": 0.15}}
    assert use("Gamma", "ruin/probability") == {"model": model, "capital": {"start": 0, "stop": 20000, "step": 2500}}
    expect(console.page.locator(".request .notice")).to_contain_text("0 to 20,000 by 2,500 (rescaled")
    console.control("/capital/stop").fill("5000")
    second = use("Empirical", "ruin/probability")
    assert (second["model"]["claims"], second["capital"]["stop"]) == (fitted["empirical"], 5000)
    system = use("Gamma", "reinsurance/system")
    assert (system["threshold"], system["ceded_premium_rate"], system["claim_count"]) == (300, 244.2, 450)
    assert use("Gamma", "simulations/system")["model"]["premium"] == {"loading": 0.3}
    assert use("Gamma", "capital/aggregate")["count"] == {"family": "poisson", "mean": 5}

    file.unlink()
    console.refusals.append("net::ERR_")
    console.open("claims/fit")
    console.press("Run")
    expect(console.answer).to_contain_text("Choose it again")
