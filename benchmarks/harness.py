"""What benchmarks share: timing, a row of the report, a running service and R."""

import http.client
import json
import math
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

HEADER = "| what | figure | target | verdict | note |\n|---|---|---|---|---|"


@dataclass(frozen=True)
class Row:
    """A measured figure and its target, if it has one. The figure is None when it could not be measured."""

    name: str
    figure: float | None
    unit: str = ""
    at_least: float | None = None
    at_most: float | None = None
    note: str = ""

    @property
    def met(self) -> bool | None:
        if self.figure is None or (self.at_least is None and self.at_most is None):
            return None
        enough = self.at_least is None or self.figure >= self.at_least
        return bool(enough and (self.at_most is None or self.figure <= self.at_most))

    def __str__(self) -> str:
        bounds = (("≥", self.at_least), ("≤", self.at_most))
        target = ", ".join(f"{sign} {self._show(bound)}" for sign, bound in bounds if bound is not None)
        figure = "not measured" if self.figure is None else self._show(self.figure)
        verdict = {True: "met", False: "MISSED", None: ""}[self.met]
        return f"| {self.name} | {figure} | {target} | {verdict} | {self.note} |"

    def _show(self, number: float) -> str:
        digits = f"{number:,.0f}" if abs(number) >= 100 else f"{number:.3g}"
        return f"{digits} {self.unit}".strip()


def best_of(call: Callable[[], object], repeats: int = 5, clock: Callable[[], float] = time.perf_counter) -> float:
    """The seconds that the quickest of `repeats` calls took."""
    best = math.inf
    for _ in range(repeats):
        start = clock()
        call()
        best = min(best, clock() - start)
    return best


@contextmanager
def served(*options: str) -> Iterator[str]:
    """Run `lundberg serve` on a free port with an empty data folder, and give its URL once it is ready."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as log:
        program = Path(sys.executable).with_name("lundberg")
        command = [str(program), "serve", "--port", str(port), "--data-dir", folder, *options]
        with subprocess.Popen(command, stdout=log, stderr=log) as process:
            try:
                deadline = time.monotonic() + 180
                while not _is_ready(port):
                    if process.poll() is not None or time.monotonic() > deadline:
                        log.seek(0)
                        raise RuntimeError(f"the service did not start:\n{log.read()}")
                    time.sleep(0.1)
                yield f"http://127.0.0.1:{port}"
            finally:
                process.terminate()


def _is_ready(port: int) -> bool:
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=5)
    with suppress(OSError), closing(connection):
        connection.request("GET", "/health/ready")
        return connection.getresponse().status == 200
    return False


class Caller:
    """A kept-alive connection, thin enough that a timing is the service's and not the client's."""

    def __init__(self, url: str) -> None:
        self._connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=300)

    def post(self, path: str, body: dict[str, Any], wait: int = 0) -> Any:
        """The decoded answer. A submission is held for up to `wait` seconds, until its job ends."""
        headers = {"Content-Type": "application/json"} | ({"Prefer": f"wait={wait}"} if wait else {})
        self._connection.request("POST", path, json.dumps(body).encode(), headers)
        response = self._connection.getresponse()
        answer = json.loads(response.read())
        if response.status >= 400:
            raise RuntimeError(f"{path} answered {response.status}: {answer}")
        return answer


def run_r(package: str, script: str) -> list[list[float]] | None:
    """The numbers on each line that an R script prints; None if R or the package is not installed."""
    if shutil.which("Rscript") is None:
        return None
    load = f"if (!suppressMessages(require({package}, quietly = TRUE))) quit(status = 77)\n"
    done = subprocess.run(["Rscript", "-"], input=load + script, capture_output=True, text=True, timeout=600)
    if done.returncode == 77:
        return None
    if done.returncode:
        raise RuntimeError(f"R failed:\n{done.stderr}")
    return [[float(word) for word in line.split()] for line in done.stdout.splitlines()]
