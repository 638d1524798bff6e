"""Prometheus metrics."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from fastapi import FastAPI, Request, Response
from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from starlette.responses import PlainTextResponse

from service.jobs.desk import desk_of, store_faults
from service.problems import Problem
from workers.jobs.store import Statistics

_MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60)
_METHODS = frozenset({"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"})


class Metrics:
    """What one API process counts."""

    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self._latency = Histogram(
            "lundberg_request_duration_seconds",
            "Time from a request's headers to the end of its answer.",
            ["route", "method", "status"],
            buckets=_BUCKETS,
            registry=self.registry,
        )
        self._series: dict[tuple[str, str, int], Histogram] = {}
        self._hits = Counter("lundberg_cache_hits", "Submissions answered by a known job.", registry=self.registry)
        self._misses = Counter(
            "lundberg_cache_misses", "Submissions that started or resumed a job.", registry=self.registry
        )

    def count_request(self, route: str, method: str, status: int, seconds: float) -> None:
        """`route` is a template, never a client's path, so the series are few."""
        labels = (route, method if method in _METHODS else "other", status)
        if labels not in self._series:
            self._series[labels] = self._latency.labels(*labels)
        self._series[labels].observe(seconds)

    def count_submission(self, is_hit: bool) -> None:
        (self._hits if is_hit else self._misses).inc()


@dataclass
class _StoreFigures(Collector):
    """While Redis is away its figures are left out, since a zero would read as an empty queue."""

    figures: Statistics | None

    def collect(self) -> Iterator[Metric]:
        figures = self.figures
        yield GaugeMetricFamily("lundberg_store_up", "Whether Redis answers.", figures is not None)
        if figures is None:
            return
        yield GaugeMetricFamily("lundberg_queue_depth", "Chunks that wait for a worker.", figures.queued_chunks)
        yield GaugeMetricFamily("lundberg_active_jobs", "Queued and running jobs.", figures.active_jobs)
        yield GaugeMetricFamily("lundberg_workers", "Processes that take chunks.", figures.workers)
        yield CounterMetricFamily("lundberg_chunks", "Chunks that have been computed.", figures.chunks_done)
        jobs = CounterMetricFamily("lundberg_jobs", "Jobs that have ended.", labels=["outcome"])
        jobs.add_metric(["succeeded"], figures.jobs_succeeded)
        jobs.add_metric(["failed"], figures.jobs_failed)
        jobs.add_metric(["cancelled"], figures.jobs_cancelled)
        yield jobs


def install(app: FastAPI) -> None:
    app.state.metrics = Metrics()
    app.add_api_route(
        "/metrics",
        metrics,
        operation_id="metrics",
        summary="Figures for Prometheus",
        response_description="The figures.",
        tags=["health"],
        response_class=PlainTextResponse,
    )


async def metrics(request: Request) -> Response:
    """Latency, queue depth, chunks, job outcomes and cache hits, in Prometheus's text format."""
    figures = None
    with suppress(Problem), store_faults():
        figures = await desk_of(request).store.statistics()
    text = generate_latest(request.app.state.metrics.registry) + generate_latest(_StoreFigures(figures))
    return Response(text, media_type=_MEDIA_TYPE)
