import os
import re
import signal
import subprocess
from unittest.mock import MagicMock

import httpx
import pytest

from service import cli, logs
from service.launch import LaunchError, api, serve
from tests.stack import TOY_COMMAND, environment, eventually


@pytest.fixture
def start(monkeypatch, tmp_path):
    """Runs a command up to the point where it would serve, with no socket bound and no process started."""

    def listen(host, port):
        listener = MagicMock(**{"getsockname.return_value": (host, port)})
        listener.__enter__.return_value = listener
        return listener

    def run(command, host="127.0.0.1", **settings):
        for name, value in {"redis_url": f"unix://{tmp_path}/none", **settings}.items():
            monkeypatch.setenv(f"LUNDBERG_{name.upper()}", value)
        command(host=host)

    for name in [name for name in os.environ if name.startswith("LUNDBERG_")]:
        monkeypatch.delenv(name)
    monkeypatch.setattr(serve, "listen", listen)
    for module, name in [(serve, "supervise"), (api, "run_api"), (cli, "signal"), (logs, "configure")]:
        monkeypatch.setattr(module, name, MagicMock())
    return run


@pytest.mark.parametrize("command", [cli.serve, cli.api])
@pytest.mark.parametrize(
    ("host", "settings", "warning"),
    [
        ("0.0.0.0", {}, "bound to 0.0.0.0 with no API keys"),
        ("::", {}, "bound to :: with no API keys"),
        ("0.0.0.0", {"api_keys": "k"}, None),
        ("127.0.0.1", {}, None),
        ("::1", {}, None),
        ("127.0.0.1", {"api_keys": ""}, "LUNDBERG_API_KEYS is empty"),
    ],
)
def test_an_open_service_is_warned_of(start, caplog, command, host, settings, warning):
    start(command, host, **settings)
    assert warning in caplog.text if warning else not caplog.text


@pytest.mark.parametrize("command", [cli.serve, cli.api])
@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("api_keys", ","),
        ("api_keys", " "),
        ("api_keys", "SECRET1 SECRET2"),
        ("api_keys", "SECRETé"),
        ("redis_url", "http://:SECRET@127.0.0.1"),
        ("redis_url", "redis://:SECRET/x@127.0.0.1"),
        ("redis_url", "redis://:1/SECRET@127.0.0.1"),
        ("redis_url", "redis://:1?SECRET@127.0.0.1"),
        ("redis_url", "redis://:1#SECRET@127.0.0.1"),
        ("log_level", "loud"),
        ("log_format", "xml"),
    ],
)
def test_a_bad_setting_is_named_and_not_quoted(start, command, name, value):
    with pytest.raises(LaunchError, match=f"LUNDBERG_{name.upper()}") as refusal:
        start(command, **{name: value})
    assert "SECRET" not in str(refusal.value)


def test_the_log_is_told_every_secret(start):
    start(cli.api, api_keys="one, two", redis_url="redis://user:th%2Free@127.0.0.1")
    assert set(logs.configure.call_args.args[1]) == {"one", "two", "th%2Free", "th/ree"}


def test_the_api_alone_ends_with_code_0_on_sigterm(tmp_path):
    log, settings = tmp_path / "log", environment(data_dir=tmp_path, log_format="text")
    with log.open("w") as stderr:
        process = subprocess.Popen([*TOY_COMMAND, "api", "--port", "0"], env=settings, stderr=stderr)
    try:
        url = eventually(lambda: re.search(r"INFO service.launch.serve: listening on (\S+)\n", log.read_text()))[1]
        assert httpx.get(f"{url}/health/live", timeout=60, trust_env=False).is_success
        process.send_signal(signal.SIGTERM)
        assert process.wait(30) == 0
    finally:
        process.kill()
    assert "Traceback" not in log.read_text()
