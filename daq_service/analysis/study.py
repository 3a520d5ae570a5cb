"""A user's choices for a comparison: whose trial each file is, and what is tested."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from daq_service.analysis.choosing.rows import settled
from daq_service.analysis.choosing.selection import Selection, choose
from daq_service.analysis.choosing.visits import Visits
from daq_service.analysis.comparison import DEFAULT_METRICS, By, check_metrics, compare_chosen
from daq_service.analysis.result import PlainResult, Result
from daq_service.analysis.settings import Settings
from daq_service.analysis.statistics.two_samples import Correction
from daq_service.analysis.tables.folders import find_files
from daq_service.analysis.tables.labels import Labels, labels_of
from daq_service.methods.metrics import CATALOGUE
from daq_service.methods.metrics.sway import metric_names


@dataclass(frozen=True, kw_only=True)
class Study:
    """The fields are the options of `daq compare` and `daq report`."""

    metrics: Sequence[str] = ()
    sources: Sequence[str] = ()
    baseline: str | None = None
    romberg: Sequence[tuple[str, str]] = ()
    correction: Correction = "holm"
    labels: Path | None = None
    pattern: str | None = None
    conditions: Sequence[str] = ()
    visits: Sequence[str] = ()
    groups: Sequence[str] = ()
    pool_visits: bool = False
    include: Sequence[str] = ()
    references: Sequence[str | Path] = ()
    since: str | None = None

    def __post_init__(self) -> None:
        # A slip should show before a long batch, not after it.
        check_metrics(self.names)
        self.labelled([])

    @property
    def names(self) -> list[str]:
        chosen = CATALOGUE if "all" in self.metrics else self.metrics or DEFAULT_METRICS
        return list(dict.fromkeys(chosen))

    def files(
        self, paths: Iterable[str | Path], on_skip: Callable[[str], object] | None = None
    ) -> list[Path]:
        """The table of labels may lie among the trials."""
        labels = self.labels and self.labels.resolve()
        return [f for f in find_files(paths, on_skip) if not labels or f.resolve() != labels]

    def needs(self, settings: Settings) -> Settings:
        """The settings, with the extended metrics if one of them is named."""
        extended = {*metric_names(True, extended=True)} - {*metric_names(True, extended=False)}
        return replace(settings, extended=True) if extended & set(self.metrics) else settings

    def label(self, results: list[PlainResult]) -> None:
        for result, labels in zip(results, self._labels([r["file"] for r in results]), strict=True):
            warnings = [*result.get("warnings", ()), *labels.warnings]
            result.update(labels.given(), warnings=warnings)

    def labelled(self, results: Sequence[Result]) -> list[Result]:
        """With this study's labels, and ``settled``."""
        labels = self._labels([result.trial.file for result in results])
        return settled(list(map(Labels.applied_to, labels, results)), self.include)

    def choose(self, results: Sequence[Result | PlainResult]) -> Selection:
        """Those that count, of the sources, conditions, visits and groups that are named."""
        typed = self._settled(results)
        return self._choose(typed, Visits(typed))

    def compare(
        self, results: Sequence[Result | PlainResult], by: By = "condition"
    ) -> dict[str, Any]:
        typed = self._settled(results)
        order = Visits(typed)
        tests = self.baseline, self.romberg, self.correction, self.pool_visits
        return compare_chosen(self._choose(typed, order), order, self.names, by, *tests)

    def _choose(self, results: Sequence[Result], order: Visits) -> Selection:
        return choose(results, order, self.sources, self.conditions, self.visits, self.groups)

    def _settled(self, results: Sequence[Result | PlainResult]) -> list[Result]:
        typed = [one if isinstance(one, Result) else Result.from_dict(one) for one in results]
        return settled(typed, self.include)

    def _labels(self, files: Sequence[str]) -> list[Labels]:
        return labels_of(files, self.pattern, self.labels)
