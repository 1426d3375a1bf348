"""Prometheus metrics. Labels come from fixed sets, never from what a client sent."""

from collections.abc import Iterator
from http import HTTPMethod
from itertools import product

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, Info, ProcessCollector
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector
from sqlalchemy import func, select
from sqlalchemy.exc import SQLAlchemyError

from covermap import __version__
from covermap_service.store import JobKind, JobRow, Status, Store

_BUCKETS_S = 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5, 30


class Metrics:
    def __init__(self, store: Store) -> None:
        self.registry = registry = CollectorRegistry()
        self.in_progress = Gauge(
            "covermap_http_requests_in_progress", "Requests being answered.", registry=registry
        )
        self._requests = Counter(
            "covermap_http_requests",
            "Requests answered.",
            ["method", "route", "status"],
            registry=registry,
        )
        self._duration = Histogram(
            "covermap_http_request_duration_seconds",
            "The time taken to answer.",
            ["method", "route"],
            buckets=_BUCKETS_S,
            registry=registry,
        )
        Info("covermap_build", "The version.", registry=registry).info({"version": __version__})
        ProcessCollector(registry=registry)
        registry.register(_Jobs(store))

    def count_request(self, method: str, route: str, status: int, duration_s: float) -> None:
        method = method if method in HTTPMethod.__members__ else "other"
        self._requests.labels(method, route, status).inc()
        self._duration.labels(method, route).observe(duration_s)


class _Jobs(Collector):
    """Counted in the database at each scrape, so that every API process reports the same."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def collect(self) -> Iterator[GaugeMetricFamily]:
        query = select(JobRow.kind, JobRow.status, func.count()).group_by(
            JobRow.kind, JobRow.status
        )
        try:
            with self._store.engine.connect() as connection:
                counts = {(kind, status): n for kind, status, n in connection.execute(query)}
        except SQLAlchemyError:
            counts = None
        yield GaugeMetricFamily("covermap_database_up", "1 if it answers.", int(counts is not None))
        if counts is not None:
            jobs = GaugeMetricFamily("covermap_jobs", "Maps and plans.", labels=["kind", "status"])
            for labels in product(JobKind, Status):
                jobs.add_metric([str(label) for label in labels], counts.get(labels, 0))
            yield jobs
