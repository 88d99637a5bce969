"""Prometheus metrics. No label takes its value from a caller, so their number is bounded."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from prometheus_client import CollectorRegistry, Counter, Histogram, Metric, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily

from worker.store.maintenance import StoreCounts
from worker.store.room import Fullness

METRICS_MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_BUCKET_SECONDS = (0.005, 0.025, 0.1, 0.5, 2.5, 10, 60, 300)


@dataclass(frozen=True)
class StoreFigures:
    """What the store says of the whole service."""

    store_counts: StoreCounts
    fullness: Fullness


class Metrics:
    """The figures of one API process."""

    def __init__(self) -> None:
        self._registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self._requests = Counter(
            "withprofit_http_requests", "Requests answered.", ["method", "route", "status"], registry=registry
        )
        self._seconds = Histogram(
            "withprofit_http_request_seconds",
            "Time to answer, any wait included.",
            ["method", "route"],
            buckets=_BUCKET_SECONDS,
            registry=registry,
        )

    def observe(self, method: str, route: str, status: int, seconds: float) -> None:
        self._requests.labels(method, route, status).inc()
        self._seconds.labels(method, route).observe(seconds)

    def render(self, store: StoreFigures | None) -> bytes:
        """These figures and the store's, in Prometheus's text format. `store` is None while the store is down."""
        return generate_latest(self._registry) + generate_latest(_StoreCollector(store))


@dataclass(frozen=True)
class _StoreCollector:
    store: StoreFigures | None

    def collect(self) -> Iterator[Metric]:
        yield GaugeMetricFamily("withprofit_store_up", "Whether the store answers.", int(self.store is not None))
        if self.store is not None:
            yield from _store_metrics(self.store.store_counts, self.store.fullness)


def _store_metrics(store_counts: StoreCounts, fullness: Fullness) -> Iterator[Metric]:
    yield GaugeMetricFamily("withprofit_store_full", "Whether the store is full.", int(fullness.is_full))
    yield CounterMetricFamily(
        "withprofit_store_refusals",
        "Requests, files and outputs that the store had no room for.",
        store_counts.refusals,
    )
    if fullness.free is not None:
        yield GaugeMetricFamily("withprofit_store_free_bytes", "The room below maxmemory.", max(fullness.free, 0))
    jobs = GaugeMetricFamily("withprofit_jobs", "Jobs in the store.", labels=["status"])
    yield _with_counts(jobs, store_counts.jobs)
    ended = CounterMetricFamily("withprofit_jobs_ended", "Jobs that have ever ended.", labels=["status"])
    yield _with_counts(ended, store_counts.ended)
    parts = GaugeMetricFamily("withprofit_parts", "Parts on offer, running, or waiting for room.", labels=["state"])
    yield _with_counts(parts, store_counts.parts)
    yield GaugeMetricFamily(
        "withprofit_queue_wait_seconds", "The age of the oldest queued job.", store_counts.longest_wait
    )
    yield GaugeMetricFamily("withprofit_queue_messages", "Messages in the queue.", store_counts.messages)
    yield GaugeMetricFamily("withprofit_workers", "Worker processes that are alive.", store_counts.workers)
    yield GaugeMetricFamily("withprofit_files", "Uploaded files in the store.", store_counts.files)
    yield GaugeMetricFamily(
        "withprofit_stored_bytes", "The size of all files, requests and results.", store_counts.stored_bytes
    )


def _with_counts(family: GaugeMetricFamily | CounterMetricFamily, counts: Mapping[str, int]) -> Metric:
    """The family, with one sample for each value of its label."""
    for label, count in sorted(counts.items()):
        family.add_metric([label], count)
    return family
