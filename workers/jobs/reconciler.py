"""The thread in each worker that announces it and republishes chunks that went missing."""

import logging
import threading
import uuid
from contextlib import suppress

from redis import RedisError

from workers.jobs.ledger import Ledger
from workers.settings import WorkerSettings

logger = logging.getLogger(__name__)

# Long enough for a rolling upgrade, in which either version may have no workers for a while.
_STRANDED_AFTER = 600.0


class Reconciler(threading.Thread):
    def __init__(self, settings: WorkerSettings) -> None:
        super().__init__(name=uuid.uuid4().hex, daemon=True)
        self._ledger = Ledger(settings)
        self._slots = settings.workers
        self._period = settings.lease / 4
        self._stopping = threading.Event()

    def run(self) -> None:
        while not self._stopping.is_set():
            # Celery's consumer logs an outage already.
            with suppress(RedisError):
                self._ledger.announce(self.name, self._slots)
                if count := self._ledger.reconcile(0.9 * self._period, _STRANDED_AFTER):
                    logger.info("republished %d chunks", count)
            self._stopping.wait(self._period)
        with suppress(RedisError):
            self._ledger.withdraw(self.name, self._slots)

    def stop(self) -> None:
        self._stopping.set()
        if self.is_alive():
            self.join()
