"""Prometheus metrics. Labels are bounded: cells, algorithms and routes, but never users or reporters."""

from functools import cache

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from hetsched.contract.schedule import Document

_BUCKETS_S = (0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 2.5, 10, 60)


class Metrics:
    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(namespace="hetsched", registry=registry)

        def histogram(name: str, text: str, *labels: str) -> Histogram:
            return Histogram(f"hetsched_{name}", text, labels, registry=registry, buckets=_BUCKETS_S)

        def counter(name: str, text: str, *labels: str) -> Counter:
            return Counter(f"hetsched_{name}", text, labels, registry=registry)

        def gauge(name: str, text: str, *labels: str) -> Gauge:
            return Gauge(f"hetsched_{name}", text, labels, registry=registry)

        # These two are on every request's path, where finding a series by its labels is most of the cost.
        self.request_seconds = cache(
            histogram("request_seconds", "Time to a reply.", "method", "route", "status").labels
        )
        self._solve_seconds = cache(
            histogram("solve_seconds", "Time to solve one snapshot.", "algorithm").labels
        )
        self.epochs_run = counter("epochs_run", "Epochs published.", "cell")
        self.epochs_skipped = counter("epochs_skipped", "Time slots that passed without an epoch.", "cell")
        self.reports_accepted = counter("reports_accepted", "Reports stored.")
        self.reports_passed_over = counter("reports_passed_over", "Reports older than the last one seen.")
        self.reports_refused = counter("reports_refused", "Posts of reports that were refused.")
        self.reports_expired = counter("reports_expired", "Reports that dropped out unrenewed.")
        self._users = gauge("users", "Users in the latest epoch.", "cell", "mode")
        self._sum_rate = gauge("sum_rate_bps", "Sum rate of the latest epoch.", "cell")
        self.clocks_held = gauge("clocks_held", "Timed cells whose clock this replica runs.")
        self.waiting_clients = gauge("waiting_clients", "Long polls, waiting reports and streams.")

    def solved(self, schedule: Document) -> None:
        self._solve_seconds(schedule["algorithm"]).observe(schedule["summary"]["solve_ms"] / 1000)

    def published(self, cell: str, schedule: Document, skipped: int) -> None:
        self.epochs_run.labels(cell).inc()
        self.epochs_skipped.labels(cell).inc(skipped)
        self._sum_rate.labels(cell).set(schedule["summary"]["sum_rate_bps"])
        modes = [grant["mode"] for grant in schedule["grants"]]
        for mode in ("shared", "dedicated", "silent"):
            self._users.labels(cell, mode).set(modes.count(mode))

    def fell_silent(self, cell: str) -> None:
        """The cell has no reports, or another replica runs it: its last epoch says nothing about now."""
        for metric in (self._users, self._sum_rate):
            metric.remove_by_labels({"cell": cell})

    def forget(self, cell: str) -> None:
        self.fell_silent(cell)
        for metric in (self.epochs_run, self.epochs_skipped):
            metric.remove_by_labels({"cell": cell})
