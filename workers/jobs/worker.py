"""A worker: Celery's prefork pool, the reconciler and the warm-up."""

import logging
import os
import socket
import warnings

from celery import signals

from workers.jobs.celery_app import create_celery
from workers.jobs.chunks import ChunkRunner
from workers.jobs.reconciler import Reconciler
from workers.jobs.warm_up import WarmUp
from workers.settings import WorkerSettings
from workers.simulations.table import SIMULATIONS

logger = logging.getLogger(__name__)


def run_worker(settings: WorkerSettings) -> int:
    """Run chunks until SIGTERM, finish those in hand, and return the exit code."""
    # Celery lets these override its configuration; they belong to some other application.
    for name in [name for name in os.environ if name.startswith("CELERY_")]:
        del os.environ[name]
    logging.getLogger("celery").setLevel(logging.WARNING)
    # Celery's advice to root names an option that this command does not have.
    warnings.filterwarnings("ignore", "You're running the worker with superuser privileges")

    app = create_celery(settings, ChunkRunner(settings, SIMULATIONS))
    reconciler, warm_up = Reconciler(settings), WarmUp(SIMULATIONS.values())

    def on_ready(**_: object) -> None:
        reconciler.start()
        warm_up.start_compiling()

    signals.setup_logging.connect(lambda **_: None, weak=False)
    signals.worker_ready.connect(on_ready, weak=False)
    signals.worker_shutting_down.connect(lambda **_: logger.info("stopping once the chunks in hand end"), weak=False)
    signals.worker_process_init.connect(lambda **_: warm_up.start_loading(), weak=False)
    worker = app.Worker(
        hostname=f"lundberg-{os.getpid()}@{socket.gethostname()}",
        pool="prefork",
        concurrency=settings.workers,
        quiet=True,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    try:
        worker.start()
    finally:
        warm_up.stop()
        reconciler.stop()
    return int(worker.exitcode or 0)
