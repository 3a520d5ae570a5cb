"""A user's choices for a comparison: whose trial each file is, and what is tested."""

import contextlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from daq_service.analysis.choosing.rows import content_of, settled
from daq_service.analysis.choosing.selection import Selection, choose
from daq_service.analysis.choosing.visits import Visits
from daq_service.analysis.comparison import DEFAULT_METRICS, Testing, check_metrics, compare_chosen
from daq_service.analysis.result import PlainResult, Result, lab_names
from daq_service.analysis.settings import Settings
from daq_service.analysis.statistics.layout import By
from daq_service.analysis.statistics.two_samples import Correction
from daq_service.analysis.tables.folders import find_files
from daq_service.analysis.tables.frame import as_results
from daq_service.analysis.tables.labels import BatchLabels, Labelling
from daq_service.errors import InputError
from daq_service.methods.metrics.catalogue import BUILT_IN
from daq_service.methods.metrics.lab import installed_metrics
from daq_service.methods.metrics.sway import metric_names
from daq_service.study.files import other_trial
from daq_service.study.trial import Fault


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
    label_columns: Sequence[str] = ()
    log: bool = False
    takes_tables: bool = False
    """If so, the caller calls ``check_metrics`` once it has read them: a table may have a lab's
    metric whose plugin this PC lacks."""

    def __post_init__(self) -> None:
        # A slip should show before a long batch, not after it.
        if not self.takes_tables:
            self.check_metrics()
        if self.label_columns and not self.labels:
            raise InputError("--label-column names a column of a table. Give that as --labels.")
        self.labelled([])

    @cached_property
    def labelling(self) -> Labelling:
        return Labelling(self.pattern, self.labels, self.label_columns)

    def check_metrics(self, at_hand: Sequence[Result] = ()) -> None:
        """Results that are ``at_hand`` may have a lab's own metrics."""
        if "all" not in self.metrics:
            check_metrics(self.metrics, at_hand)

    @property
    def names(self) -> list[str]:
        if "all" in self.metrics:
            return [*BUILT_IN, *installed_metrics()]
        return list(dict.fromkeys(self.metrics or DEFAULT_METRICS))

    def names_for(self, results: Iterable[Result]) -> list[str]:
        """All metrics are those of the results, whichever plugins this PC has."""
        return [*BUILT_IN, *lab_names(results)] if "all" in self.metrics else self.names

    def files(
        self, paths: Iterable[str | Path], on_skip: Callable[[str], object] | None = None
    ) -> list[Path]:
        """The table of labels may lie among the trials."""
        return find_files(paths, on_skip, without=self.labels)

    def labels_of_files(self, files: Iterable[Path]) -> BatchLabels:
        """Before they have been analysed."""
        contents = {}
        for file in files if self.labelling else ():
            with contextlib.suppress(OSError):
                contents[str(file)] = other_trial(file).id
        return BatchLabels(self.labelling, contents)

    def needs(self, settings: Settings) -> Settings:
        """The settings, with the extended metrics if one of them is named."""
        extended = {*metric_names(True, extended=True)} - {*metric_names(True, extended=False)}
        return replace(settings, extended=True) if extended & set(self.metrics) else settings

    def label(self, results: list[PlainResult]) -> None:
        bare: PlainResult = {"source": "", "metrics": {}}
        batch = self._labels_of_results(as_results([bare | result for result in results]))
        for result in results:
            labels = batch.of(
                result["file"], result.get("subject", ""), result.get("amended_labels", ())
            )
            warnings = [*result.get("warnings", ()), *labels.warnings]
            result.update(labels.given(), warnings=warnings, label_doubts=batch.doubts)

    def labelled(self, results: Sequence[Result]) -> list[Result]:
        """With this study's labels, and ``settled``."""
        batch = self._labels_of_results(results)
        return settled(list(map(batch.on_result, results)), self.include)

    def choose(self, results: Sequence[Result | PlainResult]) -> Selection:
        """Those that count, of the sources, conditions, visits and groups that are named."""
        typed = self._settled(results)
        return self._choose(typed, Visits(typed))

    def compare(
        self, results: Sequence[Result | PlainResult], by: By = "condition"
    ) -> dict[str, Any]:
        typed = self._settled(results)
        order = Visits(typed)
        testing = Testing(self.baseline, self.romberg, self.correction, self.pool_visits, self.log)
        return compare_chosen(self._choose(typed, order), order, self.names_for(typed), by, testing)

    def _choose(self, results: Sequence[Result], order: Visits) -> Selection:
        return choose(results, order, self.sources, self.conditions, self.visits, self.groups)

    def _settled(self, results: Sequence[Result | PlainResult]) -> list[Result]:
        return settled(as_results(results), self.include)

    def _labels_of_results(self, results: Sequence[Result]) -> BatchLabels:
        contents: dict[str, object] = {}
        for result in results if self.labelling else ():
            # An export beside its source has that one's labels, whatever its own path says.
            if not (result.trial.export_of and result.trial.decision.fault is Fault.COPY):
                contents.setdefault(result.trial.file, content_of(result))
        return BatchLabels(self.labelling, contents)
