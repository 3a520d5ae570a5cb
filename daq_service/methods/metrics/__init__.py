"""Sway metrics of a path on the floor. docs/researcher/metrics.md gives each formula."""

from daq_service.methods.metrics.catalogue import Metric
from daq_service.methods.metrics.centre_of_mass import centre_of_mass, com_agreement
from daq_service.methods.metrics.lab import whole_catalogue
from daq_service.methods.metrics.sway import SwayMetrics, sway_metrics

CATALOGUE: dict[str, Metric]
"""Ours, and then the lab's. It is made on first use, as that imports the lab's plugins."""

__all__ = [
    "CATALOGUE",
    "Metric",
    "SwayMetrics",
    "centre_of_mass",
    "com_agreement",
    "sway_metrics",
]


def __getattr__(name: str) -> object:
    if name != "CATALOGUE":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return whole_catalogue()
