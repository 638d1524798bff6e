"""The container files agree with the project, and their health checks tell the sound from the broken."""

import json
import re
import socket
import subprocess
import sys
import tomllib

import pytest
import typer.main
import yaml

from lundberg.limits import Limits
from service.cli import app
from service.launch import probe, supervisor
from service.launch.valkey import valkey_command
from service.logs import LogSettings
from service.settings import Settings
from tests.stack import ROOT, environment, eventually, job_store
from workers.jobs.connection import connect, redis_url
from workers.settings import WorkerSettings

DOCKERFILE = (ROOT / "Dockerfile").read_text().replace("\\\n", " ")
_, BUILD_STAGE, FINAL_STAGE = re.split(r"^FROM ", DOCKERFILE, flags=re.MULTILINE)
COMPOSE = (ROOT / "docker-compose.yml").read_text()
SERVICES = yaml.safe_load(COMPOSE)["services"]
COMMANDS = typer.main.get_command(app).commands


def instructions(name, stage):
    return re.findall(rf"^{name} (.*)", stage, re.MULTILINE)


def variables(*groups):
    return {f"LUNDBERG_{name.upper()}" for group in groups for name in group.model_fields}


def options(command):
    return dict(zip(command[1::2], command[2::2], strict=True))


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def test_the_build_gets_all_that_the_wheel_needs():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    wheel = project["tool"]["hatch"]["build"]["targets"]["wheel"]
    needed = {"pyproject.toml", "uv.lock", project["project"]["readme"], *wheel["only-include"]}
    needed |= {path.split("/")[0] for path in wheel.get("force-include", {})}
    copied = {source for line in instructions("COPY", BUILD_STAGE) for source in line.split()[:-1]}
    assert needed <= copied
    assert [source for source in copied if not (ROOT / source).exists()] == []
    assert copied == set(re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.MULTILINE))


def test_the_image_is_locked_and_forgets_the_index():
    assert "--frozen" in BUILD_STAGE and "--require-hashes" in BUILD_STAGE
    assert "INDEX" not in FINAL_STAGE


def test_the_user_is_not_root_and_owns_the_folders_that_are_written():
    [user] = instructions("USER", FINAL_STAGE)
    assert int(user) > 0 and f"--uid {user} lundberg" in FINAL_STAGE
    owned = re.search(r"install -d -o lundberg -g lundberg (.*)", FINAL_STAGE)[1].split()
    settings = dict(re.findall(r"(LUNDBERG_\w+)=(\S+)", FINAL_STAGE))
    assert {settings["LUNDBERG_DATA_DIR"], settings["LUNDBERG_KERNEL_CACHE"]} <= set(owned)
    for name in ("api", "worker"):
        assert f"kernels:{settings['LUNDBERG_KERNEL_CACHE']}" in SERVICES[name]["volumes"]
    assert [port.rpartition(":")[2] for port in SERVICES["api"]["ports"]] == [settings["LUNDBERG_PORT"]]


def test_compose_builds_with_the_arguments_of_the_dockerfile():
    declared = dict(line.partition("=")[::2] for line in instructions("ARG", DOCKERFILE))
    assert SERVICES["api"]["build"]["args"] == {name: f"${{{name}:-{value}}}" for name, value in declared.items()}


def test_the_commands_parse():
    [entry_point], [default] = (instructions(name, FINAL_STAGE) for name in ("ENTRYPOINT", "CMD"))
    assert json.loads(entry_point) == list(tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["scripts"])
    for name, *arguments in (json.loads(default), SERVICES["api"]["command"], SERVICES["worker"]["command"]):
        COMMANDS[name].make_context(name, arguments)


@pytest.mark.parametrize("name", ["Dockerfile", "docker-compose.yml", "docs/deployment.md"])
def test_the_settings_named_exist(name):
    known = variables(Settings, Limits, LogSettings)
    known |= {option.envvar for command in COMMANDS.values() for option in command.params}
    known |= set(re.findall(r"LUNDBERG_\w+", (ROOT / "lundberg/numerics/jit.py").read_text()))
    assert set(re.findall(r"LUNDBERG_[A-Z_]+", (ROOT / name).read_text())) - known == set()


def test_compose_passes_every_setting_on():
    of_the_embedded_server = {"LUNDBERG_DATA_DIR", "LUNDBERG_MAX_STORE_BYTES"}
    assert variables(Settings, Limits, LogSettings) - set(SERVICES["api"]["environment"]) == of_the_embedded_server
    assert variables(WorkerSettings, LogSettings) - set(SERVICES["worker"]["environment"]) == of_the_embedded_server
    assert "LUNDBERG_API_KEYS" not in SERVICES["worker"]["environment"]


def test_only_the_api_is_published_and_only_on_loopback():
    assert [name for name, service in SERVICES.items() if {"ports", "network_mode"} & set(service)] == ["api"]
    assert all(port.startswith("${LUNDBERG_HOST:-127.0.0.1}:") for port in SERVICES["api"]["ports"])
    assert "container_name" not in SERVICES["worker"]  # A name would prevent --scale.


def test_redis_is_as_durable_as_the_embedded_server(tmp_path):
    limit = WorkerSettings.model_fields["max_store_bytes"].default
    given, embedded = options(SERVICES["redis"]["command"]), options(valkey_command(WorkerSettings(data_dir=tmp_path)))
    assert given.pop("--maxmemory") == f"${{LUNDBERG_MAX_STORE_BYTES:-{limit}}}"
    assert given.items() <= embedded.items()
    assert (given["--appendonly"], given["--appendfsync"], given["--maxmemory-policy"]) == (
        "yes",
        "always",
        "noeviction",
    )
    assert SERVICES["redis"]["volumes"] == ["jobs:/data"]


def test_a_stop_leaves_time_to_drain():
    for service in SERVICES.values():
        assert int(service["stop_grace_period"].removesuffix("s")) > supervisor._GRACE


def health_checks():
    [image] = instructions("HEALTHCHECK", FINAL_STAGE)
    commands = [json.loads(image.partition("CMD")[2])]
    commands += [SERVICES[name]["healthcheck"]["test"][1:] for name in ("api", "worker")]
    assert all(command[:3] == ["python", "-m", probe.__name__] for command in commands)
    return [command[3:] for command in commands]


def test_the_health_checks_pass_on_a_running_service(toy_stack, monkeypatch):
    monkeypatch.setenv("LUNDBERG_HOST", "0.0.0.0")
    monkeypatch.setenv("LUNDBERG_PORT", str(toy_stack.port))
    monkeypatch.setenv("LUNDBERG_REDIS_URL", redis_url(WorkerSettings(data_dir=toy_stack.data_dir, redis_url=None)))
    assert health_checks() == [["ready"], ["live"], ["worker"]]
    eventually(lambda: not any(map(probe.fault, health_checks())))
    assert "answers 404" in probe.api_fault("missing")


def test_the_health_checks_fail_when_nothing_runs(tmp_path, monkeypatch):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        command = [sys.executable, "-m", probe.__name__, "live"]
        ended = subprocess.run(command, env=environment(port=deaf.getsockname()[1]), capture_output=True, text=True)
    assert ended.returncode == 1 and "the API does not answer" in ended.stderr
    monkeypatch.setenv("LUNDBERG_REDIS_URL", f"unix://{tmp_path}/missing.sock")
    assert "Redis does not answer" in probe.fault(["worker"])
    assert "usage" in probe.fault(["wroker"])


def test_a_worker_at_another_address_does_not_count(tmp_path, monkeypatch):
    with job_store(tmp_path) as settings:
        connect(redis_url(settings)).config_set("bind", "127.0.0.1", "port", port := free_port())
        url = f"redis://127.0.0.1:{port}"
        consumer, reconciler = connect(url), connect(url)
        consumer.brpop(["queue"], 0.01)
        reconciler.register_script("return 1")()
        monkeypatch.setenv("LUNDBERG_LEASE", "600")
        monkeypatch.setenv("LUNDBERG_REDIS_URL", url)
        assert probe.fault(["worker"]) is None
        monkeypatch.setenv("LUNDBERG_REDIS_URL", redis_url(settings))
        assert "no worker at this address" in probe.fault(["worker"])


def test_a_frozen_worker_is_unhealthy():
    clients = [{"cmd": "brpop", "idle": "20"}, {"cmd": "evalsha", "idle": "20"}, {"cmd": "client|list", "idle": "0"}]
    assert "silent for over 6 s" in probe.connections_fault(clients, lease=6)
    assert probe.connections_fault(clients, lease=30) is None
