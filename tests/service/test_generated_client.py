"""A client made from the served OpenAPI document by openapi-python-client, with no settings that help it."""

import subprocess
import sys
from importlib import import_module
from types import SimpleNamespace

import pytest

from service.examples import example_file
from service.routes import ROUTES
from tests.service.test_examples import example
from workers.simulations.table import SIMULATIONS

PACKAGE = "generated_lundberg"


@pytest.fixture(scope="module")
def generated(stack, tmp_path_factory):
    folder = tmp_path_factory.mktemp("generated")
    (folder / "openapi.json").write_bytes(stack.client.get("/openapi.json").content)
    (folder / "config.json").write_text('{"post_hooks": []}')  # The hooks only reformat the code.
    options = f"--path openapi.json --config config.json --meta none --output-path {PACKAGE} --fail-on-warning"
    command = [sys.executable, "-m", "openapi_python_client", "generate", *options.split()]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (0, ""), done.stdout
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        with import_module(PACKAGE).Client(str(stack.client.base_url), raise_on_unexpected_status=True) as client:

            def call(operation, *arguments, **options):
                return import_module(f"{PACKAGE}.api.{operation}").sync(*arguments, client=client, **options)

            yield SimpleNamespace(call=call, models=import_module(f"{PACKAGE}.models"), folder=folder / PACKAGE)


def model_of(m, claims):
    return m.Model(
        claims=claims, arrivals=m.PoissonArrivals(process="poisson", rate=1), premium=m.Premium(loading=0.25)
    )


def test_nothing_is_left_out(stack, generated):
    document = stack.client.get("/openapi.json").json()
    ids = {operation["operationId"] for item in document["paths"].values() for operation in item.values()}
    assert {file.stem for file in generated.folder.glob("api/*/[a-z]*.py")} == ids
    assert document["components"]["schemas"].keys() <= set(generated.models.__all__)


def test_a_typed_request_gets_a_typed_result(generated):
    m = generated.models
    # Two ways to write one exponential law, so that ruin is 0.8·exp(−capital/10).
    laws = m.Exponential(family="exponential", mean=2), m.Gamma(family="gamma", shape=1, rate=0.5)
    claims = m.Mixture(family="mixture", components=[m.Component(weight=0.5, law=law) for law in laws])
    body = m.RuinRequest(model=model_of(m, claims), capital=m.AmountRange(start=0, stop=20, step=10))
    result = generated.call("ruin.ruin_probability", body=body)
    assert isinstance(result, m.RuinResult)
    assert [point.ruin_probability for point in result.points] == pytest.approx([0.8, 0.29430355, 0.10826823])


def test_a_bad_field_gets_a_typed_problem(generated):
    m = generated.models
    body = m.RuinRequest(model=model_of(m, m.Gamma(family="gamma", shape=-1, mean=1)), capital=[1.0])
    problem = generated.call("ruin.ruin_probability", body=body)
    assert isinstance(problem, m.ProblemBody)
    assert (problem.status, [error.pointer for error in problem.errors]) == (422, ["/model/claims/shape"])


def test_a_fitted_law_goes_straight_into_a_model(generated):
    m, upload = generated.models, import_module(f"{PACKAGE}.types").File(example_file("/v1/claims/fit").read_bytes())
    fit = generated.call("claims.fit_claims", body=upload)
    assert all(ranked.law.family == ranked.family for ranked in fit.fits[:3])
    result = generated.call("ruin.ruin_probability", body=m.RuinRequest(model=model_of(m, fit.fits[0].law), capital=0))
    assert result.points[0].ruin_probability == pytest.approx(0.8)


@pytest.mark.parametrize("kind", SIMULATIONS)
def test_a_job_runs_and_keeps_its_types(generated, kind):
    m, simulation = generated.models, SIMULATIONS[kind]
    body = getattr(m, simulation.request_type.__name__).from_dict(example(f"/v1/simulations/{kind}"))
    submitted = generated.call(f"simulations.simulate_{kind.replace('-', '_')}", body=body)
    job = generated.call("jobs.get_job", submitted.id, prefer="wait=60")
    assert (type(job), job.status) == (type(submitted), "succeeded")
    assert isinstance(job.result, getattr(m, simulation.result_type.__name__))
    assert generated.call("jobs.get_job_result", job.id) == job.result
    assert generated.call("jobs.cancel_job", job.id).status == "succeeded"
    assert job.id in [listed.id for listed in generated.call("jobs.list_jobs", kind=kind).jobs]


def test_every_example_means_the_same_after_the_generated_models(generated):
    kinds = {f"/v1/simulations/{name}": kind for name, kind in SIMULATIONS.items()}
    for path, route in ({route.path: route for route in ROUTES} | kinds).items():
        request_type, body = route.request_type, example(path)
        sent = getattr(generated.models, request_type.__name__).from_dict(body).to_dict()
        assert request_type.model_validate(sent) == request_type.model_validate(body), path
