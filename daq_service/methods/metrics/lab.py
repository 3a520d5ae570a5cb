"""The metrics that a lab adds from a package of its own. docs/programmer/adding-a-metric.md."""

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from numbers import Real

import numpy as np
from msgspec import Struct

from daq_service.methods.metrics.catalogue import BUILT_IN, Metric, metric_named
from daq_service.methods.metrics.sway import SwayMetrics
from daq_service.plugin_survey import failing_imports
from daq_service.plugins import (
    FAILURES,
    BrokenPlugin,
    Group,
    Plugin,
    UnfitError,
    cause_of,
    installed,
    load,
    name_fault,
    printing_aside,
)
from daq_service.result_columns import OTHER_COLUMNS
from drivers.source import Floats

# `--metric all` means every metric.
_TAKEN = frozenset([*BUILT_IN, *OTHER_COLUMNS, "all"])


class LabMetric(Struct, frozen=True):
    """What a result says of each lab's metric in it, so that it can be read without the plugin."""

    package: str
    version: str
    definition: str = ""

    @property
    def origin(self) -> str:
        return f"{self.package} {self.version}".strip()


@dataclass(frozen=True)
class _Function:
    compute: Callable[[Floats, float], object]
    definition: str


@cache
def installed_metrics() -> dict[str, Plugin]:
    """Those with a name that they may have, whether or not they load. It imports none."""
    return {one.name: one for one in installed(Group.METRICS) if not name_fault(one, _TAKEN)}


@cache
def load_metric(plugin: Plugin) -> _Function | BrokenPlugin:
    """An import that ends Python, or never returns, must not cost a trial its result."""
    return _failing_imports().get(plugin) or load_metric_here(plugin)


@cache
def _failing_imports() -> dict[Plugin, BrokenPlugin]:
    return failing_imports(list(installed_metrics().values()))


def broken_metrics() -> list[str]:
    loaded = map(load_metric, installed(Group.METRICS))
    return [one.text for one in loaded if isinstance(one, BrokenPlugin)]


def load_metric_here(plugin: Plugin) -> _Function | BrokenPlugin:
    return name_fault(plugin, _TAKEN) or load(plugin, _as_function)


def _as_function(found: object) -> _Function:
    wanted = "it has to be a function of (path_mm, rate_hz)"
    if not callable(found) or inspect.isclass(found):
        raise UnfitError(f"it is a {type(found).__name__}, and {wanted}")
    try:
        inspect.signature(found).bind(None, None)
    except TypeError:
        raise UnfitError(wanted) from None
    except ValueError:
        # A compiled function may not state its arguments.
        pass
    described = inspect.getdoc(found.func if isinstance(found, partial) else found) or ""
    definition = " ".join(described.split("\n\n")[0].split())
    return _Function(found, definition.encode(errors="replace").decode())


def described_metrics() -> dict[str, LabMetric]:
    """Each installed one. It imports them, since a definition is its function's docstring."""
    described = {}
    for name, plugin in installed_metrics().items():
        loaded = load_metric(plugin)
        definition = "" if isinstance(loaded, BrokenPlugin) else loaded.definition
        described[name] = LabMetric(plugin.package, plugin.version, definition)
    return described


@cache
def whole_catalogue() -> dict[str, Metric]:
    lab = {
        name: replace(metric_named(name), formula=one.definition, source=one.origin)
        for name, one in described_metrics().items()
    }
    return BUILT_IN | lab


def lab_metrics(path_mm: Floats, rate_hz: float, problem: str) -> SwayMetrics:
    """``problem`` is why the path has no metrics at all, if it has none."""
    values, reasons = {}, {}
    for name, plugin in installed_metrics().items():
        outcome = problem or _value_or_reason(plugin, path_mm, rate_hz)
        if isinstance(outcome, str):
            values[name], reasons[name] = math.nan, outcome
        else:
            values[name] = outcome
    return SwayMetrics(values, reasons)


def _value_or_reason(plugin: Plugin, path_mm: Floats, rate_hz: float) -> float | str:
    loaded = load_metric(plugin)
    if isinstance(loaded, BrokenPlugin):
        return loaded.text
    # Each gets a copy, since the flag does not stop compiled code, and can be set again.
    own = np.array(path_mm, np.float64, order="C")
    own.flags.writeable = False
    try:
        with printing_aside():
            value = loaded.compute(own, float(rate_hz))
        if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
            value = value.item()
        if isinstance(value, Real) and math.isfinite(value):
            return float(value)
    except FAILURES as error:
        return f"The {plugin.title} has failed ({cause_of(error)}). Mend that package."
    given = value if isinstance(value, float) else f"a {type(value).__name__}"
    return f"The {plugin.title} gave no finite number, but {given}."
