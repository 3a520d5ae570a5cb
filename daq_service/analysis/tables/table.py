"""Tables for spreadsheets: results, with a row for each file and source, and statistical tests."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TextIO

from daq_service.analysis.result import PlainResult, Result
from daq_service.analysis.settings import PRESETS, Settings
from daq_service.errors import InputError
from daq_service.methods.metrics import CATALOGUE
from daq_service.methods.metrics.catalogue import names_in
from daq_service.methods.metrics.sway import metric_names
from daq_service.storage.formats.code_page import code_page_warnings
from daq_service.storage.formats.rows import first_words, read_rows
from daq_service.storage.spreadsheet import SpreadsheetWriter

_HEAD = ("file", "subject", "condition", "source", "started", "redo_of")
_WORDS = (
    *("visit", "group", "sex", "protocol", "outcome", "verdict", "why_not", "excluded", "kind"),
    *("trial_id", "study_id", "run_id"),
)
_NUMBERS = (
    *("age_years", "repeat", "attempt", "duration_s", "held_s", "planned_s"),
    *("order", "run_number", "steps", "attempts"),
)
_FLAGS = ("counts", "time_counts", "last_attempt", "feedback", "whole_body")
_STUDY = (
    *("visit", "group", "age_years", "sex", "protocol", "repeat", "attempt", "outcome", "verdict"),
    *("counts", "why_not", "excluded", "held_s", "time_counts", "duration_s", "planned_s"),
    *("feedback", "body_weight_n", "stature_m", "sensor_height_m", "kind", "whole_body"),
    *("load_share", "marks", "operator_notes", "amendments"),
)
_TAIL = (
    *("problem", "reasons", "warnings", "preprocessing", "notes"),
    *("trial_id", "study_id", "order", "run_id", "run_number", "steps", "attempts", "last_attempt"),
)
# A spreadsheet saves these two in its own language.
_TRUE = ("true", "1", "yes", "y", "wahr", "vrai", "verdadero", "vero", "waar", "verdadeiro")
_FALSE = ("false", "0", "no", "n", "falsch", "faux", "falso", "onwaar")


class ResultTable:
    """Writes each row as it comes."""

    def __init__(self, file: TextIO, settings: Settings) -> None:
        preset = PRESETS[settings.preset]
        metrics = metric_names(True, settings.extended or preset.extended)
        more = names_in("tilt", "agreement", *["isway"] * preset.isway)
        self._names = [*_HEAD, *_STUDY, *dict.fromkeys([*metrics, *more]), *_TAIL]
        self._writer = SpreadsheetWriter(file)
        self._writer.write_row(self._names)

    def add(self, path: Path, results: Sequence[Result], error: str = "") -> None:
        """One file's rows."""
        if error:
            self._write({"file": str(path), "problem": error, "counts": False})
        for result in results:
            reasons = dict.fromkeys(why for why in result.reasons.values() if why != result.problem)
            amendments = (one.changes.in_words() for one in result.trial.standing_amendments)
            in_words = {
                "marks": " | ".join(f"{mark.t_s:.3f} s: {mark.text}" for mark in result.marks),
                "amendments": " | ".join(amendments),
                "reasons": " ".join(reasons),
                "warnings": " ".join(result.warnings),
                "preprocessing": result.preprocessing["summary"],
                "notes": " ".join(result.notes),
            }
            self._write(result.as_dict() | result.metrics | in_words)

    def _write(self, cells: Mapping[str, object]) -> None:
        self._writer.write_row(map(cells.get, self._names))


def write_tests(file: TextIO, comparison: dict[str, Any]) -> None:
    """What ``compare`` found, with a row for each test."""
    about = ("source", "metric", "first", "second", "design", "difference")
    sides = [(side, key) for side in ("first", "second") for key in ("subjects", "mean", "sd")]
    figures = ("statistic", "p", "p_adjusted", "effect")
    retest = ("icc21", "sem", "mdc95")
    by = comparison["by"]

    def keyed(rows: list[dict[str, Any]], *keys: str) -> dict[tuple[str, ...], dict[str, Any]]:
        return {tuple(row[key] for key in ("source", "metric", *keys)): row for row in rows}

    groups = keyed(comparison["groups"], "condition", by)
    reliability = keyed(comparison["reliability"] if by == "visit" else [], "condition")
    writer = SpreadsheetWriter(file)
    more = ["difference_ci95_low", "difference_ci95_high", "by", "condition", *retest]
    writer.write_row([*about, *map("_".join, sides), "test", *figures, "notes", *more])
    for row in comparison["comparisons"]:
        shared, start = [row[key] for key in about], (row["source"], row["metric"])
        for side, key in sides:
            shared.append(groups[*start, row.get("condition", row[side]), row[side]][key])
        repeated = reliability.get((*start, row.get("condition", "")), {})
        rest = [*(row["ci95"] or (None, None)), by, row.get("condition")]
        rest += map(repeated.get, retest)
        for name, test in row["tests"].items():
            notes = " ".join(row["notes"])
            writer.write_row([*shared, name, *map(test.get, figures), notes, *rest])


def is_result_table(path: Path) -> bool:
    """Whether a file begins like a table of results, and not like one of samples."""
    head = "" if path.suffix.lower() in (".mcap", ".c3d") else first_words(path)
    return "subject" in head and any(name in head for name in CATALOGUE)


def read_results(path: Path) -> list[Result]:
    """The rows of a table, with what a comparison needs of them. Columns may have been deleted."""
    results, table = [], read_rows(path, ("subject", "condition"))
    # A row that names no trial holds units or totals.
    rows = [(n, r) for n, r in table.rows if r.get("file") or r["subject"] or r["condition"]]
    commas = any("," in row[name] for _, row in rows for name in row if name in CATALOGUE)
    for line, row in rows:
        where, source = f"{path}, line {line}", row.get("source", "")
        warnings = [row["warnings"]] if row.get("warnings") else []
        if table.code_page:
            warnings += code_page_warnings((row["subject"], row["condition"]), path.name)
        numbers = {
            name: read_number(cell, commas, f"{where}: {name}")
            for name, cell in row.items()
            if name in CATALOGUE or name in _NUMBERS
        }
        result: PlainResult = {key: row.get(key, "") for key in (*_HEAD, *_WORDS, "problem")}
        result |= {key: numbers.pop(key) for key in _NUMBERS if key in numbers}
        result |= {key: _flag(row[key], f"{where}: {key}") for key in _FLAGS if row.get(key)}
        result |= {
            "file": row.get("file") or where,
            "source": source.lower() or "plate",
            "metrics": numbers,
            "preprocessing": {"summary": row.get("preprocessing", "")},
            "warnings": warnings,
        }
        results.append(Result.from_dict(result))
    return results


def _flag(cell: str, where: str) -> bool:
    if cell.lower() not in (*_TRUE, *_FALSE):
        raise InputError(f"{where} is {cell!r}. Write True or False.")
    return cell.lower() in _TRUE


def read_number(cell: str, decimal_commas: bool, where: str) -> float | None:
    if cell.lower() in ("", "na", "n/a", "#n/a", "nan", "null", "-"):
        return None
    try:
        value = float(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        value = math.nan
    if decimal_commas and "." in cell:
        raise InputError(
            f"{where} is {cell!r}, and the table's numbers have both points and commas. "
            "Use one kind of decimal sign, and no thousands separator."
        )
    if not math.isfinite(value):
        raise InputError(f"{where} is {cell!r}. Write a plain number, or leave the cell empty.")
    return value
