"""Real processes for tests: a whole `lundberg serve`, a worker alone, or the embedded server alone."""

import os
import re
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import redis

from service.launch.serve import COMMAND
from service.launch.valkey import valkey_command
from workers.jobs.connection import connect, redis_url
from workers.settings import WorkerSettings

ROOT = Path(__file__).parents[1]
TOY_COMMAND = [sys.executable, "-c", "from tests.toy import main; main()"]


def eventually(condition, timeout=60):
    """The condition's first true value. Until then it may also fail to connect."""
    deadline = time.monotonic() + timeout
    while True:
        with suppress(httpx.TransportError, redis.ConnectionError):
            if value := condition():
                return value
        assert time.monotonic() < deadline, f"still waiting after {timeout} s"
        time.sleep(0.02)


def environment(**settings):
    """Ours, with these settings in place of any that the developer has set."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("LUNDBERG_")}
    inherited.pop("PYTHONDONTWRITEBYTECODE", None)
    given = {f"LUNDBERG_{name.upper()}": str(value) for name, value in settings.items()}
    return inherited | given | {"PYTHONPATH": str(ROOT)}


def children(pid):
    """The command lines of a process's living children, by pid."""
    listing = subprocess.check_output(["ps", "-A", "-ww", "-o", "pid=,ppid=,stat=,args="], text=True)
    rows = (line.split(maxsplit=3) for line in listing.splitlines())
    return {int(row[0]): row[3] for row in rows if int(row[1]) == pid and row[2][0] != "Z"}


def pool_of(worker_pid):
    """The processes of a worker that run chunks."""
    return [pid for pid, command in children(worker_pid).items() if "warm_up" not in command]


class Stack:
    """`lundberg serve` on a free loopback port, ready for jobs inside a `with` block."""

    def __init__(self, folder, command=COMMAND, workers=2, **settings):
        self.data_dir = folder / "data"
        self.log = folder / "serve.log"
        self.command = [*command, "serve", "--data-dir", str(self.data_dir), "--workers", str(workers)]
        self.environment = environment(**settings)
        self.redis = connect(redis_url(WorkerSettings(data_dir=self.data_dir, redis_url=settings.get("redis_url"))))
        self.port = 0

    def __enter__(self):
        try:
            self.start()
        except BaseException:
            self.stop()
            raise
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        with self.log.open("w") as log:
            command = [*self.command, "--port", str(self.port)]
            self.process = subprocess.Popen(command, env=self.environment, stdout=log, stderr=log)
        self.port = int(eventually(lambda: re.search(r"listening on http://127.0.0.1:(\d+)", self._running_log()))[1])
        self.url = f"http://127.0.0.1:{self.port}"
        self.client = httpx.Client(base_url=self.url, timeout=90, trust_env=False)
        self.wait_until_ready()

    def wait_until_ready(self):
        eventually(lambda: self._running_log() and self.client.get("/health/ready").is_success)

    def stop(self):
        """The exit code after SIGTERM."""
        self.process.terminate()
        try:
            return self.process.wait(45)
        finally:
            self.process.kill()

    def pid(self, child):
        """Of the latest "job store", "API" or "worker"."""
        return int(re.findall(rf"started the {child}, pid (\d+)", self.log.read_text())[-1])

    def kill(self, child):
        """kill -9 a child, and wait until its replacement is started."""
        os.kill(victim := self.pid(child), signal.SIGKILL)
        eventually(lambda: self.pid(child) != victim)

    def submit(self, kind, body, wait=0):
        """The job, after up to `wait` seconds."""
        reply = self.client.post(f"/v1/simulations/{kind}", json=body, headers={"Prefer": f"wait={wait}"})
        assert reply.status_code == 202, reply.text
        return reply.json()

    def job(self, job, wait=0):
        """The job again; empty while the job store is away."""
        reply = self.client.get(f"/v1/jobs/{job['id']}", headers={"Prefer": f"wait={wait}"})
        assert reply.status_code in (200, 503), reply.text
        return reply.json() if reply.is_success else {}

    def _running_log(self):
        assert self.process.poll() is None, self.log.read_text()
        return self.log.read_text()


class Worker:
    """`lundberg worker` alone, as on another machine."""

    def __init__(self, log, command=COMMAND, workers=1, **settings):
        self.log = log
        with log.open("w") as file:
            arguments = [*command, "worker", "--workers", str(workers)]
            self.process = subprocess.Popen(arguments, env=environment(**settings), stdout=file, stderr=file)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()

    def chunks_run(self):
        return self.log.read_text().count("ran a chunk")


@contextmanager
def job_store(folder):
    """The embedded server alone. Yields the settings that reach it."""
    settings = WorkerSettings(data_dir=folder, redis_url=None)
    Path(redis_url(settings).removeprefix("unix://")).parent.mkdir(mode=0o700, exist_ok=True)
    server = subprocess.Popen(valkey_command(settings), stdout=subprocess.DEVNULL)
    try:
        eventually(connect(redis_url(settings)).ping)
        yield settings
    finally:
        server.kill()
        server.wait()
