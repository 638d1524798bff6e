"""The manual is true: its examples run, its figures appear, its links resolve and its tables match the source."""

import importlib
import json
import os
import re
from pathlib import Path

import pytest

from lundberg.model import Model
from service.examples import example_file
from service.routes import ROUTES
from tests.laws import parse_law
from tests.manual.codes import codes_in_source
from tests.manual.pages import PAGES, anchors_of, blocks_of, links_in, names_in, prose_of, rows_of, text_of
from tests.manual.reader import Reader, figures_in, is_shown
from tests.stack import ROOT
from workers.simulations.dynamic_reinsurance.request import RetentionKnot

CONTAINERS = "needs a Docker engine; tests/test_containers.py holds the files to the code"
# Blocks that no test can run, by page and first words, with what covers them instead.
NOT_RUN = {
    ("README.md", "make serve"): "starts a server, as tests/stack.py does",
    ("README.md", "make test"): "runs these tests, as .ci/run does",
    ("docs/benchmarks.md", "make bench"): "takes minutes, and asserts timings",
    ("docs/deployment.md", "export LUNDBERG_API_KEYS"): "starts a server; tests/service/test_access.py",
    ("docs/deployment.md", "docker "): CONTAINERS,
    ("docs/deployment.md", 'echo "LUNDBERG_API_KEYS'): CONTAINERS,
    ("docs/deployment.md", "LUNDBERG_WORKERS=2 docker"): CONTAINERS,
    ("docs/deployment.md", "export LUNDBERG_REDIS_URL"): "starts servers; tests/service/jobs/test_more_machines.py",
    ("docs/deployment.md", "server {"): "needs nginx; the page says how it was checked",
    ("docs/operation.md", "KEY="): "starts a server; tests/service/test_access.py",
    ("docs/operation.md", "histogram_quantile"): "needs Prometheus; tests/service/test_access.py reads the metric",
    ("docs/operation.md", "jq "): "needs jq; tests/service/test_access.py follows the same fields through the log",
}


def refusal(stack, **changes):
    body = json.loads(example_file("/v1/ruin/probability").read_text()) | changes
    return stack.client.post("/v1/ruin/probability", json=body).json()


def is_the_problem_of_a_negative_shape(document, stack):
    claims = {"family": "gamma", "shape": -1, "mean": 1}
    model = {"claims": claims, "arrivals": {"process": "poisson", "rate": 1}, "premium": {"rate": 2}}
    return document == refusal(stack, model=model)


def is_the_fault_of_a_long_grid(document, stack):
    return [document] == refusal(stack, capital={"start": 0, "stop": 1e15, "step": 1})["errors"]


# What each JSON block must be, by page and first words.
JSON_CHECKS = {
    ("docs/api.md", '{\n  "type"'): is_the_problem_of_a_negative_shape,
    ("docs/claims.md", '{"family"'): lambda document, _: parse_law(document),
    ("docs/dynamic-reinsurance.md", "[{"): lambda rows, _: [RetentionKnot.model_validate(row) for row in rows],
    ("docs/limits.md", '{"pointer"'): is_the_fault_of_a_long_grid,
    ("docs/models.md", '{"claims"'): lambda document, _: Model.model_validate(document),
}


def entry(table, page, block):
    return next(
        (value for (name, start), value in table.items() if name == page and block.code.startswith(start)), None
    )


@pytest.fixture
def reader(stack, tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    for name in [name for name in os.environ if name.startswith("LUNDBERG_") or name.lower().endswith("_proxy")]:
        if name != "LUNDBERG_KERNEL_CACHE":
            monkeypatch.delenv(name)
    monkeypatch.setenv("LUNDBERG_URL", stack.url)
    return Reader(stack.url)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks_of(page)])
def test_the_examples_run_and_give_the_figures_quoted(page, reader, stack):
    output = ""
    for block in blocks_of(page):
        if entry(NOT_RUN, page, block):
            continue
        quoted = re.findall(r"\*\*(-?\d[\d,.e-]*)\*\*", block.prose)
        if block.language == "sh":
            output = reader.shell(block.code)
        elif block.language == "python":
            output = reader.python(block.code)
        elif block.language == "text":
            quoted += figures_in(block.code)
            assert quoted or block.code.strip() in output, block.code
        else:
            check = entry(JSON_CHECKS, page, block)
            assert check, f"nothing runs or checks this block:\n{block.code}"
            assert check(json.loads(block.code), stack), block.code
        assert not re.search(r'"status": ?"(failed|cancelled)"', output), output
        assert [figure for figure in quoted if not is_shown(figure, output)] == [], output
    assert all(b"</svg>" in chart.read_bytes() for chart in Path().glob("*.svg"))


@pytest.mark.parametrize(
    "code",
    [
        "curl localhost:8000/v1/ruin/probability -d '{}' | cat\ntrue\n",
        "lundberg run ruin/probability examples/capital/minimum.json\n",
    ],
)
def test_a_refused_example_fails(reader, code):
    with pytest.raises(AssertionError, match="capital"):
        reader.shell(code)


def test_a_figure_must_be_right_to_its_last_digit():
    output = '{"capital":1904700.39,"probability":1.649e-09}'
    assert all(is_shown(figure, output) for figure in ("1,905,000", "1,904,700.4", "1.65e-9"))
    assert not any(is_shown(figure, output) for figure in ("1,904,000", "1,904,700.0", "1.64e-9"))


def test_every_listed_block_exists():
    for page, start in [*NOT_RUN, *JSON_CHECKS]:
        assert any(block.code.startswith(start) for block in blocks_of(page)), (page, start)


def test_links_and_anchors_resolve():
    broken = []
    for page in PAGES:
        for link in links_in(prose_of(page)):
            name, _, anchor = link.partition("#")
            target = (ROOT / page).parent / name if name else ROOT / page
            if not target.exists() or (anchor and anchor not in anchors_of(target)):
                broken.append((page, link))
    assert broken == []


def test_the_files_named_exist():
    folders = "benchmarks|examples|lundberg|lundberg_client|service|tests|workers"
    named = {name for page in PAGES for name in re.findall(rf"`((?:{folders})/[a-z_/-]*(?:/|\.\w+))`", text_of(page))}
    assert named
    assert [name for name in named if not (ROOT / name).exists()] == []


def test_the_readme_lists_every_page():
    rows = [line for line in prose_of("README.md").splitlines() if line.startswith("|")]
    assert set(links_in("\n".join(rows))) >= set(PAGES) - {"README.md"}


def test_every_warning_code_is_listed_and_explained():
    listed = set()
    for link, *cells in rows_of("docs/accuracy.md", "page"):
        [page], codes = links_in(link), set(names_in(" ".join(cells)))
        assert codes == {code for row in rows_of(f"docs/{page}", "warning") for code in names_in(row[0])}, page
        listed |= codes
    assert listed == codes_in_source()


def test_the_public_names_exist_and_cover_every_route():
    public = [
        getattr(importlib.import_module(names_in(module)[0]), name)
        for module, names in rows_of("docs/architecture.md", "module")
        for name in names_in(names)
    ]
    assert [route.path for route in ROUTES if route.function not in public or route.request_type not in public] == []
