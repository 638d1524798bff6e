import json
import logging
import os
import pty
import subprocess
import sys
from datetime import datetime
from pathlib import Path

import pytest

from service.logs import LineFormatter, passwords_in
from tests.stack import environment

FORGED = 'one\n2030-01-01 ERROR "two" \x1b[2J'


def record(message, **extras):
    return logging.makeLogRecord({"name": "workers", "levelname": "INFO", "msg": message, **extras})


def test_a_json_record_is_one_line_with_its_extras():
    made = record(FORGED, job_id="abc", chunk=0, folder=Path("/data"), level="an extra")
    line = LineFormatter(as_json=True).format(made)
    fields = json.loads(line)
    assert line.isprintable()
    assert datetime.fromisoformat(fields.pop("time")).timestamp() == pytest.approx(made.created, rel=0, abs=0.002)
    extras = {"job_id": "abc", "chunk": 0, "folder": "/data"}
    assert fields == {"level": "info", "logger": "workers", "pid": os.getpid(), "message": FORGED, **extras}


def test_text_from_a_request_cannot_start_a_record_or_steer_the_terminal():
    made = record(FORGED, job_id="abc", exc_info=(ValueError, ValueError(FORGED), None))
    first, *rest = LineFormatter(as_json=False).format(made).split("\n")
    assert first.endswith(r'INFO workers: one\x0a2030-01-01 ERROR "two" \x1b[2J job_id=abc')
    assert rest and all(line.startswith("    ") and line.isprintable() for line in rest)


@pytest.mark.parametrize("as_json", [True, False])
def test_secrets_are_masked_in_messages_extras_and_tracebacks(as_json):
    secrets = ['SECRET"key\\', *passwords_in("rediss://user:SECRET%2Fword@db:6380/0")]
    text = 'SECRET"key\\ SECRET/word redis://:SECRET@db:1/0 unix:///s?password=SECRET&db=2 http://127.0.0.1:80'
    made = record(text, note=text, exc_info=(OSError, OSError(text), None))
    line = LineFormatter(as_json, secrets).format(made)
    assert "SECRET" not in line
    assert line.count("*** *** redis://:***@db:1/0 unix:///s?password=***&db=2 http://127.0.0.1:80") == 3


SCRIPT = """
import logging, warnings
from service.logs import LogSettings, configure
configure(LogSettings(), ["SECRET-key"])
logging.getLogger("service").info("quiet")
warnings.warn("careful")
raise OSError("SECRET-key")
"""


def test_warnings_and_crashes_are_json_records_too():
    done = subprocess.run([sys.executable, "-c", SCRIPT], env=environment(log_level="WARNING"), capture_output=True)
    warning, crash = map(json.loads, done.stderr.splitlines())
    assert "careful" in warning["message"]
    assert (done.returncode, crash["level"]) == (1, "critical") and crash["exception"].endswith("OSError: ***")


def test_a_terminal_gets_text():
    screen, terminal = pty.openpty()
    with open(screen, "rb") as output, open(terminal, "wb") as stderr:
        subprocess.run([sys.executable, "-c", SCRIPT], env=environment(), stderr=stderr, timeout=60)
        assert output.readline().rstrip().endswith(b"Z INFO service: quiet")
