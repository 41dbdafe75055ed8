"""The metrics. They are read from the database at each scrape, so a restart changes none."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from prometheus_client import CollectorRegistry, Metric, ProcessCollector
from prometheus_client.registry import Collector

from mcad import __version__
from mcad.control.status import Status, read_status
from mcad.errors import McadError
from mcad.metrics.evidence import evidence_metrics
from mcad.metrics.families import NAMESPACE, gauge, labelled
from mcad.metrics.plans import plan_metrics
from mcad.metrics.service import service_metrics
from mcad.site import Site


def make_registry(
    site: Callable[[], Site],
    failing_jobs: Callable[[], dict[str, bool]],
    reload_failed: Callable[[], bool],
    status_of: Callable[[Site], Status] = read_status,
) -> CollectorRegistry:
    registry = CollectorRegistry()
    registry.register(_SiteCollector(site, failing_jobs, reload_failed, status_of))
    ProcessCollector(namespace=NAMESPACE, registry=registry)
    return registry


@dataclass(eq=False)
class _SiteCollector(Collector):
    site: Callable[[], Site]
    failing_jobs: Callable[[], dict[str, bool]]
    reload_failed: Callable[[], bool]
    status_of: Callable[[Site], Status]

    def collect(self) -> Iterator[Metric]:
        site = self.site()
        try:
            status = self.status_of(site)
        except (McadError, OSError):  # the daemon's own jobs log the cause
            status = None
        yield labelled("build_info", "Always 1.", "version", {__version__: 1})
        yield gauge(
            "database_up",
            "1 if this scrape could read the database. If not, what is stored there is absent.",
            status is not None,
        )
        # Not "job": Prometheus has that label for itself.
        yield labelled(
            "task_failing",
            "1 if the last attempt of this task of the daemon failed.",
            "task",
            self.failing_jobs(),
        )
        yield gauge(
            "config_last_reload_successful",
            "0 if the last reload was refused, and the old settings stay.",
            not self.reload_failed(),
        )
        if status:
            yield from service_metrics(status)
            yield from evidence_metrics(status)
            yield from plan_metrics(status, site)
