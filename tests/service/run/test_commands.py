import json
import os
import pty
import select
import signal
import socket
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from lundberg_client import Client, ProblemError, _connection
from service import batch, claims
from service.cli import app
from service.examples import example_file
from service.routes import ROUTES
from service.run.failures import refusal
from service.run.names import route_names
from service.run.threads import run_on_threads
from tests.stack import TOY_COMMAND, environment, eventually
from tests.toy import Toy, ToyRequest, undisturbed
from workers.simulations.table import SIMULATIONS

RUIN = json.loads(example_file("/v1/ruin/probability").read_text())


def lundberg(*arguments, body=None, **variables):
    text = json.dumps(body) if isinstance(body, dict) else body
    return CliRunner().invoke(app, list(map(str, arguments)), input=text, env={"LUNDBERG_URL": None} | variables)


def here_and_there(stack, *arguments, body=None):
    """The outcome of a run, which must be the same with and without a service."""
    here, there = (lundberg("run", *arguments, *more, body=body) for more in ([], ["--url", stack.url]))
    assert (here.exit_code, here.stdout, here.stderr) == (there.exit_code, there.stdout, there.stderr)
    return here


def test_every_route_has_a_name_in_the_help_and_an_example():
    paths = [batch.PATH, claims.PATH, *(route.path for route in ROUTES), *(f"/v1/simulations/{k}" for k in SIMULATIONS)]
    assert [f"/v1/{name}" for name in route_names()] == sorted(paths)
    assert "capital/minimum" in lundberg("run", "--help").stdout
    assert json.loads(lundberg("example", "/v1/ruin/probability").stdout) == RUIN
    assert lundberg("--version").stdout.startswith("lundberg 0.")


def test_a_table_csv_and_json(stack):
    body = {**RUIN, "capital": [0, 250_000]}
    served = stack.client.post("/v1/ruin/probability", json=body).json()
    assert json.loads(here_and_there(stack, "ruin/probability", "-", "--json", body=body).stdout) == served
    row = here_and_there(stack, "/v1/ruin/probability", "-", body=body).stdout.splitlines()[-1].split()
    assert row[0] == "250,000"
    assert float(row[1]) == pytest.approx(
        served["points"][1]["ruin_probability"], abs=served["points"][1]["error"] / 10
    )
    file = example_file("/v1/capital/minimum")
    table = lundberg("run", "capital/minimum", file, "--csv", "--url", stack.url)
    assert table.stdout_bytes.decode() == Client(stack.url).csv("capital/minimum", file)
    assert table.stderr.startswith("warning: lundberg_capital is null")


@pytest.mark.parametrize(
    ("route", "body", "words"),
    [
        ("ruin/probability", '{"model": ', "not valid JSON"),
        ("ruin/probability", {**RUIN, "capitol\x1b[2J": 1}, r"/capitol\x1b[2J: unknown field"),
        ("simulations/ruin", {**RUIN, "paths": 1}, "/paths: must be at least 2"),
        ("claims/fit", "", "Invalid request"),
        ("capital/minimun", "{}", 'did you mean "capital/minimum"?'),
        ("capital", "{}", 'no route "capital". The routes are'),
        ("jobs", "{}", "simulations/ruin"),
    ],
)
def test_bad_input_reads_the_same_with_and_without_a_service(stack, route, body, words):
    outcome = here_and_there(stack, route, "-", body=body)
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    assert words in outcome.stderr


def test_claims_with_options(stack):
    text = example_file(claims.PATH).read_text().replace("amount", "[red]paid", 1)
    shown = here_and_there(stack, "claims/fit", "-", "-o", "amount-column=[red]paid", "-o", "years=10", body=text)
    rows = [line.split() for line in shown.stdout.splitlines()]
    assert ["amount_column", "[red]paid"] in rows
    assert ["years", "10"] in rows
    assert "lognormal(meanlog=" in shown.stdout


def test_a_batch_shows_every_answer_and_fails_if_one_did(stack):
    requests = [{"path": "ruin/probability", "body": body} for body in ({"capital": 1}, RUIN)]
    outcome = here_and_there(stack, "batch", "-", body={"requests": requests})
    assert outcome.exit_code == 2
    assert outcome.stdout.index("/model: this field is required") < outcome.stdout.index("ruin_probability")
    assert "1 of the batch's 2 requests failed" in outcome.stderr


def test_a_simulation_has_the_digits_of_a_job(stack):
    body = json.loads(example_file("/v1/simulations/ruin").read_text()) | {"paths": 2000}
    outcome = here_and_there(stack, "simulations/ruin", "-", "--json", body=body)
    assert json.loads(outcome.stdout)["paths"] == 2000


@pytest.mark.parametrize("stopping", [{}, {"relative_error": 1 / 7}])
def test_threads_add_in_order_and_stop_where_a_job_does(stopping):
    body, shares = {"paths": 20, "pause": 0.002, **stopping}, []
    result = run_on_threads(Toy(ToyRequest(**body)), 3, shares.append)
    assert result.model_dump() == undisturbed(body)
    assert shares[:3] == [0.05, 0.1, 0.15]


def test_a_plot_is_drawn_in_the_format_of_its_suffix(tmp_path):
    outcome = lundberg("run", "ruin/probability", "-", "--plot", tmp_path / "ruin.PDF", body=RUIN)
    assert "ruin_probability" in outcome.stdout
    assert (tmp_path / "ruin.PDF").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("arguments", "variables", "words"),
    [
        ("ruin/probability absent.json", {}, "cannot read absent.json"),
        ("ruin/probability - --json --csv", {}, "not both"),
        ("ruin/probability - --plot a.gif", {}, ".svg, .png, .pdf"),
        ("ruin/probability - --plot absent/a.svg", {}, "no folder absent"),
        ("ruin/probability - -o years=1", {}, "is for claims/fit"),
        ("ruin/probability -", {"LUNDBERG_URL": "localhost:8000"}, "URL must look like"),
        ("ruin/probability - --local", {"LUNDBERG_URL": "?", "LUNDBERG_MAX_BODY_BYTES": "1"}, "at most 1 bytes"),
        ("ruin/probability -", {"LUNDBERG_TIME_BUDGET": "soon"}, "LUNDBERG_TIME_BUDGET"),
        ("batch - --plot a.svg", {}, "batch has no chart"),
        ("batch - --csv", {}, "use --json"),
        ("claims/fit - -o years", {}, "NAME=VALUE"),
        ("claims/fit - -o years=1 -o years=2", {}, "more than once"),
        ("claims/fit - -o yeers=1", {}, 'did you mean "years"'),
    ],
)
def test_bad_arguments_are_refused_before_the_request_is_looked_at(arguments, variables, words):
    outcome = lundberg("run", *arguments.split(), body="{}", **variables)
    assert outcome.exit_code == 2
    assert words in outcome.stderr


def test_an_unreachable_service_and_a_refused_key_have_their_codes(monkeypatch):
    monkeypatch.setattr(_connection, "sleep", lambda _: None)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{silent.getsockname()[1]}"
        outcome = lundberg("run", "ruin/probability", "-", body=RUIN, LUNDBERG_URL=url)
    assert outcome.exit_code == 3
    assert "trying again" in outcome.stderr
    assert f"no answer from {url}" in outcome.stderr.splitlines()[-2]
    for key, words in {"": "needs one of its API keys in LUNDBERG_API_KEY", "wrong": "did not accept the key"}.items():
        monkeypatch.setenv("LUNDBERG_API_KEY", key)
        refused = refusal(ProblemError({"status": 401}))
        assert refused.code == 5
        assert words in str(refused)


def test_a_failed_job(toy_stack, monkeypatch):
    monkeypatch.setitem(SIMULATIONS, "system", Toy)
    body = {"paths": 2, "seed": 803, "refuse_at": 1}
    for arguments in (["simulations/toy", "-", "--url", toy_stack.url], ["simulations/system", "-"]):
        outcome = lundberg("run", *arguments, body=body)
        assert outcome.exit_code == 4
        assert "/refuse_at: was reached" in outcome.stderr


def interrupt(command, request):
    """Run on a terminal until the bar shows a running job, then press Ctrl-C. The exit code and the screen."""
    ours, theirs = pty.openpty()
    screen = bytearray()

    def shows(text):
        while select.select([ours], [], [], 0)[0]:
            screen.extend(os.read(ours, 4096))
        return text in screen

    variables = environment(workers=2) | {"TERM": "xterm"}
    with subprocess.Popen([*command, request], env=variables, stderr=theirs) as process:
        try:
            eventually(lambda: shows(b"running"))
            process.send_signal(signal.SIGINT)
            eventually(lambda: shows(b"lundberg: interrupted") and process.poll())
            shows(b"")
        finally:
            process.kill()
            os.close(ours)
            os.close(theirs)
    assert screen.rfind(b"\x1b[?25h") > screen.rfind(b"\x1b[?25l"), "the cursor is left hidden"
    assert b"Traceback" not in screen
    return process.returncode, screen.decode()


def test_ctrl_c_cancels_a_job_and_does_not_wait_for_local_chunks(toy_stack, tmp_path):
    gate, request = tmp_path / "gate", tmp_path / "request.json"
    request.write_text(json.dumps({"paths": 4, "seed": 804, "gate": str(gate), "gate_at": 2}))
    try:
        code, screen = interrupt([*TOY_COMMAND, "run", "--url", toy_stack.url, "simulations/toy"], request)
    finally:
        gate.touch()
    assert code == 130
    assert f"job {next(Client(toy_stack.url).jobs(status='cancelled')).id} is now cancelled" in screen
    assert lundberg("run", "simulations/toy", request, "--url", toy_stack.url).exit_code == 0

    request.write_text(json.dumps({"paths": 4, "gate": str(tmp_path / "never"), "gate_at": 2}))
    disguised = "from tests import toy; from service.run import commands as c; c.is_known = bool; toy.main()"
    assert interrupt([sys.executable, "-c", disguised, "run", "simulations/toy"], request)[0] == 130


def test_a_remote_run_imports_little_and_ends_quietly_on_a_closed_pipe(stack):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-X", "importtime", "-m", "service.cli", "run", "ruin/probability", "-"]
    variables, body = environment(url=stack.url), json.dumps(RUIN)
    ended = subprocess.run(command, input=body, stdout=writer, stderr=subprocess.PIPE, text=True, env=variables)
    os.close(writer)
    assert ended.returncode == 141
    assert all(line.startswith("import time:") for line in ended.stderr.splitlines())
    imported = {line.rpartition(" ")[2] for line in ended.stderr.splitlines()}
    assert imported & {"httpx", "numpy", "fastapi", "redis", "matplotlib"} == {"httpx"}
