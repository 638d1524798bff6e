"""The Celery app. It only carries (job, chunk) pairs to processes: a job's state is in the store."""

import itertools
import logging
import time
from typing import Any

from celery import Celery
from celery.worker.consumer import Consumer
from celery.worker.state import maybe_shutdown
from kombu.transport import redis, virtual

from workers.jobs.address import broker_url
from workers.jobs.chunks import ChunkRunner
from workers.jobs.connection import SOCKET_TIMEOUT, redis_url
from workers.jobs.layout import CHUNK_TASK, QUEUE
from workers.settings import WorkerSettings

logger = logging.getLogger(__name__)

# A chunk takes about a second, after compiling at worst; one that hangs is killed and counts as an attempt.
_CHUNK_TIME_LIMIT = 600


class PromptConsumer(Consumer):
    """Reconnects twice a second, where Celery backs off to once in 30 s."""

    def ensure_connected(self, connection: Any) -> Any:
        self.first_connection_attempt = False
        for attempt in itertools.count():
            try:
                return connection.ensure_connection(max_retries=0, reraise_as_library_errors=False)
            except connection.connection_errors as error:
                if attempt % 60 == 1:
                    logger.warning(
                        "waiting for Redis (LUNDBERG_REDIS_URL, or the store of `lundberg serve`): %s", error
                    )
                maybe_shutdown()
                time.sleep(0.5)


class ReleasingQoS(redis.QoS):
    """Frees the prefetch slot even if Redis is away. Otherwise a full worker never polls, and so never reconnects."""

    def ack(self, delivery_tag: str) -> None:
        try:
            super().ack(delivery_tag)
        finally:
            virtual.QoS.ack(self, delivery_tag)

    def reject(self, delivery_tag: str, requeue: bool = False) -> None:
        try:
            super().reject(delivery_tag, requeue)
        finally:
            virtual.QoS.ack(self, delivery_tag)


def create_celery(settings: WorkerSettings, runner: ChunkRunner) -> Celery:
    redis.Channel.QoS = ReleasingQoS
    app = Celery("lundberg", broker=broker_url(redis_url(settings)))
    app.conf.update(
        accept_content=["json"],
        task_serializer="json",
        task_ignore_result=True,
        task_default_queue=QUEUE,
        task_acks_late=True,
        task_reject_on_worker_lost=True,
        task_publish_retry=False,
        task_time_limit=_CHUNK_TIME_LIMIT,
        worker_prefetch_multiplier=1,
        worker_enable_prefetch_count_reduction=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_enable_remote_control=False,
        worker_hijack_root_logger=False,
        worker_redirect_stdouts=False,
        worker_proc_alive_timeout=30,
        worker_consumer=f"{__name__}:PromptConsumer",
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_channel_error_retry=True,
        broker_transport_options={
            "socket_timeout": SOCKET_TIMEOUT,
            "socket_connect_timeout": SOCKET_TIMEOUT,
            # The two lists that store.lua pushes to: QUEUE is emptied before QUEUE:1.
            "priority_steps": [0, 1],
            "sep": ":",
            # Redelivering a running chunk is harmless: its lease turns the copy away.
            "visibility_timeout": settings.lease,
            "unacked_restore_interval": 2,
            "unacked_restore_throttle": 1,
            "unacked_mutex_expire": 5,
            "unacked_key": "lundberg:unacked",
            "unacked_index_key": "lundberg:unacked-index",
            "unacked_mutex_key": "lundberg:unacked-mutex",
        },
    )

    @app.task(name=CHUNK_TASK, shared=False)
    def run_chunk(job_id: str, index: int) -> None:
        runner.run(job_id, index)

    return app
