"""Tables for spreadsheets: results, with a row for each file and source, and statistical tests."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TextIO

from daq_service.analysis.results import Result
from daq_service.analysis.settings import PRESETS, Settings
from daq_service.errors import InputError
from daq_service.methods.metrics import CATALOGUE
from daq_service.methods.metrics.catalogue import names_in
from daq_service.methods.metrics.sway import metric_names
from daq_service.storage.formats.code_page import code_page_warnings
from daq_service.storage.formats.rows import first_words, read_rows
from daq_service.storage.spreadsheet import SpreadsheetWriter

_HEAD = ("file", "subject", "condition", "source", "started", "redo_of")
_WORDS = ("visit", "group", "sex", "protocol", "outcome", "verdict", "why_not", "excluded", "kind")
_NUMBERS = ("age_years", "repeat", "attempt", "duration_s", "held_s", "planned_s")
_FLAGS = ("counts", "time_counts", "feedback", "whole_body")
_STUDY = (
    *("visit", "group", "age_years", "sex", "protocol", "repeat", "attempt", "outcome", "verdict"),
    *("counts", "why_not", "excluded", "held_s", "time_counts", "duration_s", "planned_s"),
    *("feedback", "body_weight_n", "stature_m", "sensor_height_m", "kind", "whole_body"),
    *("load_share", "marks", "operator_notes", "amendments"),
)
_TAIL = ("problem", "reasons", "warnings", "preprocessing", "notes")
# A spreadsheet saves these two in its own language.
_TRUE = ("true", "1", "yes", "y", "wahr", "vrai", "verdadero", "vero", "waar", "verdadeiro")
_FALSE = ("false", "0", "no", "n", "falsch", "faux", "falso", "onwaar")
_SUMMARY = re.compile(r"(?P<start_s>[\d.]+) to (?P<end_s>[\d.]+) s at (?P<rate_hz>[\d.]+) Hz")


class ResultTable:
    """Writes each row as it comes."""

    def __init__(self, file: TextIO, settings: Settings) -> None:
        preset = PRESETS[settings.preset]
        metrics = metric_names(True, settings.extended or preset.extended)
        more = names_in("tilt", "agreement", *["isway"] * preset.isway)
        self._names = [*_HEAD, *_STUDY, *dict.fromkeys([*metrics, *more]), *_TAIL]
        self._writer = SpreadsheetWriter(file)
        self._writer.write_row(self._names)

    def add(self, result: Result) -> None:
        problem = result["problem"]
        reasons = dict.fromkeys(why for why in result["reasons"].values() if why != problem)
        marks = (f"{mark['t_s']:.3f} s: {mark['text']}" for mark in result["marks"])
        self._write(
            result
            | result["metrics"]
            | {
                "marks": " | ".join(marks),
                "amendments": " | ".join(one["changes"] for one in result["amendments"]),
                "reasons": " ".join(reasons),
                "warnings": " ".join(result["warnings"]),
                "preprocessing": result["preprocessing"]["summary"],
                "notes": " ".join(result["notes"]),
            }
        )

    def add_error(self, path: Path, error: str) -> None:
        self._write({"file": str(path), "problem": error, "counts": False})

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
        result: Result = {key: row.get(key, "") for key in (*_HEAD, *_WORDS, "problem")}
        result |= {key: numbers.pop(key) for key in _NUMBERS if key in numbers}
        result |= {key: _flag(row[key], f"{where}: {key}") for key in _FLAGS if row.get(key)}
        result |= {
            "file": row.get("file") or where,
            "source": source.lower() or "plate",
            "metrics": numbers,
            "preprocessing": _preprocessing(row.get("preprocessing", "")),
            "warnings": warnings,
        }
        results.append(result)
    return results


def _preprocessing(summary: str) -> dict[str, Any]:
    """The figures that decide whether two results are alike, back from their words."""
    found: dict[str, Any] = {"summary": summary}
    if window := _SUMMARY.match(summary):
        found |= {
            key: read_number(text, False, summary) for key, text in window.groupdict().items()
        }
        if resampled := re.search(r"resampled from \S+ to (\d+(?:\.\d+)?) Hz", summary):
            found["rate_hz"] = float(resampled[1])
        lowpass = re.search(r"low-pass of order \d+ at (\d+(?:\.\d+)?) Hz", summary)
        found["lowpass_hz"] = float(lowpass[1]) if lowpass else 0.0
        found["lowpass_type"] = lowpass and ("fir" if "FIR" in summary else "butterworth")
    return found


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
