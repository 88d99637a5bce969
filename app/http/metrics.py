"""Prometheus metrics. No label takes its value from a caller, so their number is bounded."""

from collections.abc import Iterator
from typing import NamedTuple

from prometheus_client import CollectorRegistry, Counter, Histogram, Metric, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily

from worker.store.maintenance import Census
from worker.store.room import Fullness

MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_BUCKETS = (0.005, 0.025, 0.1, 0.5, 2.5, 10, 60, 300)


class Metrics:
    """One API process's own figures."""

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
            buckets=_BUCKETS,
            registry=registry,
        )

    def observe(self, method: str, route: str, status: int, seconds: float) -> None:
        self._requests.labels(method, route, status).inc()
        self._seconds.labels(method, route).observe(seconds)

    def render(self, census: Census | None, fullness: Fullness | None) -> bytes:
        """These figures and the ledger's. Both arguments are None while the store is down."""
        return generate_latest(self._registry) + generate_latest(_Ledger(census, fullness))


class _Ledger(NamedTuple):
    census: Census | None
    fullness: Fullness | None

    def collect(self) -> Iterator[Metric]:
        census, fullness = self.census, self.fullness
        yield GaugeMetricFamily("withprofit_store_up", "Whether the store answers.", int(census is not None))
        if census is None or fullness is None:
            return
        yield GaugeMetricFamily("withprofit_store_full", "Whether the store is full.", int(fullness.is_full))
        yield CounterMetricFamily(
            "withprofit_store_refusals", "Requests, files and outputs that the store had no room for.", census.refusals
        )
        if fullness.free is not None:
            yield GaugeMetricFamily("withprofit_store_free_bytes", "The room below maxmemory.", max(fullness.free, 0))
        for kind, name, meaning, label, counts in (
            (GaugeMetricFamily, "jobs", "Jobs in the store.", "status", census.jobs),
            (CounterMetricFamily, "jobs_ended", "Jobs that have ever ended.", "status", census.ended),
            (GaugeMetricFamily, "parts", "Parts on offer, running, or waiting for room.", "state", census.parts),
        ):
            family = kind(f"withprofit_{name}", meaning, labels=[label])
            for value, count in sorted(counts.items()):
                family.add_metric([value], count)
            yield family
        for name, meaning, figure in (
            ("queue_wait_seconds", "The age of the oldest queued job.", census.longest_wait),
            ("queue_messages", "Messages in the queue.", census.messages),
            ("workers", "Worker processes that are alive.", census.workers),
            ("files", "Uploaded files in the store.", census.files),
            ("stored_bytes", "The size of all files, requests and results.", census.stored_bytes),
        ):
            yield GaugeMetricFamily(f"withprofit_{name}", meaning, figure)
