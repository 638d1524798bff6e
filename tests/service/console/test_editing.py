import json

from playwright.sync_api import expect

from service.examples import example_file
from tests.service.console.driver import MODEL, RUIN

# Types each entry of the form again, so that the request is made from what the form shows. Counts the values shown.
RETYPE = """async ([name]) => {
  const moved = new Promise((resolve) => addEventListener("hashchange", resolve));
  location.hash = name;
  await moved;
  const controls = [...document.querySelectorAll(".request .field > :is(input, textarea)")];
  controls.forEach((control) => control.dispatchEvent(new Event("input", { bubbles: true })));
  document.querySelector(".tabs").lastChild.click();
  return {
    text: document.querySelector("[aria-label='Request as JSON']").value,
    pointers: [...document.querySelectorAll("[data-pointer]")].map((field) => field.dataset.pointer),
    unlabelled: [...document.querySelectorAll("main :is(input, select, textarea)")]
      .filter((control) => !control.labels.length && !control.ariaLabel).length,
    raw: controls.filter((control) => control.matches(".code")).length,
  };
}"""


def pointers(value, at=""):
    for name, part in value.items() if isinstance(value, dict) else ():
        yield f"{at}/{name}"
        yield from pointers(part, f"{at}/{name}")


def test_every_route_is_listed_and_its_example_survives_the_form(console, stack):
    paths = [path for path, item in stack.client.get("/openapi.json").json()["paths"].items() if "post" in item]
    console.open("claims/fit")
    links = console.page.get_by_role("navigation").get_by_role("link").evaluate_all("all => all.map(a => a.hash)")
    assert sorted(links) == sorted(path.replace("/v1/", "#") for path in paths)
    for path in set(paths) - {"/v1/claims/fit"}:
        example = json.loads(example_file(path).read_text("utf-8"))
        form = console.page.evaluate(RETYPE, [path.removeprefix("/v1/")])
        assert json.loads(form["text"]) == example, path
        assert set(pointers(example)) <= set(form["pointers"]), path
        assert (form["unlabelled"], form["raw"]) == (0, len(example.get("requests", ()))), path


def test_a_nested_mixture_and_a_grid_are_built_in_the_form(console):
    console.open("ruin/probability", RUIN | {"capital": {"start": 0, "stop": 0.3, "step": 0.1}})
    outer = "/model/claims/components/0"
    inner = f"{outer}/law/components/0"
    console.control("/model/claims/family").select_option("mixture")
    console.press("Add component")
    console.control(f"{outer}/weight").fill("1")
    console.control(f"{outer}/law/family").select_option("mixture")
    console.field(f"{outer}/law").get_by_role("button", name="Add component").click()
    console.control(f"{inner}/weight").fill("1")
    console.control(f"{inner}/law/family").select_option("constant")
    console.control(f"{inner}/law/value").fill("1.5")
    for family in ("burr", "mixture"):  # Passing through another family loses nothing.
        console.control("/model/claims/family").select_option(family)
    for form in ("number", "object", "array"):
        console.page.get_by_label("Given as").select_option(form)
    law = {"family": "constant", "value": 1.5}
    for _ in range(2):
        law = {"family": "mixture", "components": [{"weight": 1, "law": law}]}
    assert console.request() == {"model": MODEL | {"claims": law}, "capital": [0, 0.1, 0.2, 0.3]}


def test_a_doubtful_number_is_kept_as_typed_and_never_sent(console):
    console.open("ruin/probability", RUIN | {"capital": [1, 2]})
    console.control("/model/claims/mean").fill("1,5")
    console.control("/model/premium/rate").fill("1e")
    expect(console.control("/horizon")).to_be_visible()
    console.control("/model/premium/loading").fill("15")
    expect(console.field("/model/premium/loading")).to_contain_text("= 1,500%")
    console.control("/capital").fill("500, 1,000; 2 500\n1e999")
    request = console.request()
    assert (request["model"]["claims"]["mean"], request["model"]["premium"]["rate"]) == ("1,5", "1e")
    assert request["capital"] == [500, "1,000", "2 500", "1e999"]
    console.press("Run")
    expect(console.control("/model/claims/mean")).to_be_focused()
    expect(console.field("/capital")).to_contain_text("Value 2: “1,000” is not a number")
    expect(console.answer.get_by_role("listitem")).to_have_count(3)
    console.page.reload()
    expect(console.control("/model/claims/mean")).to_have_value("1,5")
    assert {call.method for call in console.calls} == {"GET"}


def test_bad_json_stays_and_odd_json_passes_through_the_form(console):
    console.open("simulations/ruin")
    console.press("JSON")
    faults = {
        '{"capital": 1,': "Line 1, column 15",
        '{"seed": 1, "seed": 2}': "given twice",
        '{"capital": [500, 1,500]}': "thousands separator",
    }
    for text, fault in faults.items():
        console.text.fill(text)
        console.press("Form")
        expect(console.page.get_by_role("alert")).to_contain_text(fault)
        expect(console.text).to_have_value(text)
    odd = {"model": {"claims": {"family": "new"}, "premium": 3}, "seed": 2**63 - 1, "horizon": None, "paths": "12"}
    odd |= {"__proto__": {"a": 1}, "capital": [[1]]}
    console.enter(odd)
    console.control("/sample_paths").evaluate("control => control.closest('details').open = true")
    console.control("/sample_paths").fill("3")
    expect(console.control("/paths")).to_have_value('"12"')
    assert console.request() == odd | {"sample_paths": 3}
    console.press("Reset to the example")
    console.press("Undo")
    assert console.request() == odd | {"sample_paths": 3}


def test_a_pasted_column_of_100_000_values_is_folded_and_sent_whole(console):
    values = [1 + index / 1e5 for index in range(100_000)]
    console.open("ruin/probability", RUIN | {"model": MODEL | {"claims": {"family": "empirical"}}})
    console.page.evaluate("text => navigator.clipboard.writeText(text)", "\r\n".join(map(str, values)))
    console.control("/model/claims/values").press("Control+v")
    expect(console.field("/model/claims/values")).to_contain_text("100,000 values, from 1 to 1.99999")
    console.press("Next")
    part = console.control("/model/claims/values")
    part.fill("7, 8, " + part.input_value().partition(", ")[2])
    values[500:501] = [7, 8]
    console.press("JSON")
    text = console.text.input_value()
    assert len(text) < 1000
    console.text.fill(text.replace('"capital": 2', '"capital": 3'))
    console.page.route("**/v1/**", lambda route: route.fulfill(json={"points": []}))
    sent = json.loads(console.run())
    assert (sent["model"]["claims"]["values"], sent["capital"]) == (values, 3)


def test_errors_are_shown_at_their_fields_as_text(console):
    console.refusals = ["422"]
    markup = "<img src=x onerror=alert(1)>"
    model = MODEL | {"claims": {"family": "exponential", "mean": -1}}
    console.open("ruin/probability", {"model": model, "capital": [1, -2], markup: 1})
    console.run()
    mean = console.control("/model/claims/mean")
    expect(mean).to_have_attribute("aria-invalid", "true")
    expect(console.field("/model/claims/mean").locator(".fault")).to_contain_text("must be positive")
    expect(console.field("/capital").locator(".fault")).to_contain_text("no. 2: must")
    expect(console.field(f"/{markup}").locator(".fault")).to_contain_text(markup)
    expect(console.page.locator("main img")).to_have_count(0)
    console.press("Model › Claims › Mean")
    expect(mean).to_be_focused()
    mean.fill("1")
    expect(console.field("/model/claims/mean").locator(".fault")).to_have_count(0)
