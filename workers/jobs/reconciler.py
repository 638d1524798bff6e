"""The thread in each worker that announces it and republishes chunks that went missing."""

import logging
import threading
import uuid
from contextlib import suppress

from redis import RedisError

from workers.jobs.ledger import Ledger
from workers.settings import WorkerSettings

logger = logging.getLogger(__name__)

_DURABLE = {"appendonly": "yes", "appendfsync": "always", "maxmemory-policy": "noeviction"}


class Reconciler(threading.Thread):
    def __init__(self, settings: WorkerSettings) -> None:
        super().__init__(name=uuid.uuid4().hex, daemon=True)
        self._ledger = Ledger(settings)
        self._slots = settings.workers
        self._period = settings.lease / 4
        self._patience = settings.stranded_after
        self._stopping = threading.Event()

    def run(self) -> None:
        with suppress(RedisError):  # A hosted server may hide its configuration.
            self._check_durability()
        while not self._stopping.is_set():
            # Celery's consumer logs an outage already.
            with suppress(RedisError):
                self._ledger.announce(self.name, self._slots)
                if count := self._ledger.reconcile(0.9 * self._period, self._patience):
                    logger.info("republished %d chunks", count)
            self._stopping.wait(self._period)
        with suppress(RedisError):
            self._ledger.withdraw(self.name, self._slots)

    def stop(self) -> None:
        self._stopping.set()
        if self.is_alive():
            self.join()

    def _check_durability(self) -> None:
        for name, needed in _DURABLE.items():
            if (found := self._ledger.redis.config_get(name).get(name, needed)) != needed:
                logger.warning("Redis has `%s %s` and can lose accepted jobs; set it to %s", name, found, needed)
