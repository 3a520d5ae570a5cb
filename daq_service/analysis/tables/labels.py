"""Whose trial a file is, for files that do not say: from their names, or from a table."""

import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path, PureWindowsPath
from typing import Any

from msgspec import Struct, structs

from daq_service.analysis.result import Result
from daq_service.analysis.tables.table import read_number
from daq_service.errors import InputError
from daq_service.storage.formats.code_page import code_page_warnings
from daq_service.storage.formats.rows import read_rows
from daq_service.study.plain_files import one_spelling

_LABELS = ("subject", "condition", "visit", "group")


class Labels(Struct, frozen=True):
    """None leaves a value as the file has it."""

    subject: str | None = None
    condition: str | None = None
    visit: str | None = None
    group: str | None = None
    age_years: float | None = None
    warnings: tuple[str, ...] = ()

    def given(self) -> dict[str, Any]:
        keys = (*_LABELS, "age_years")
        return {key: getattr(self, key) for key in keys if getattr(self, key) is not None}

    def applied_to(self, result: Result) -> Result:
        given = self.given()
        of_subject = {key: given.pop(key) for key in ("group", "age_years") if key in given}
        trial = structs.replace(result.trial, **{k: one_spelling(v) for k, v in given.items()})
        warnings = [*result.warnings, *self.warnings]
        return structs.replace(result, trial=trial, warnings=warnings, **of_subject)


def labels_of(files: Sequence[str], pattern: str | None, table: Path | None) -> list[Labels]:
    """The table goes before the pattern."""
    nothing: list[dict[str, Any]] = [{}] * len(files)
    named = _by_pattern(files, pattern) if pattern else nothing
    listed = _from_table(files, table) if table else nothing
    return [Labels(**one | other) for one, other in zip(named, listed, strict=True)]


def _by_pattern(files: Sequence[str], pattern: str) -> list[dict[str, Any]]:
    """Take the labels from the end of each path, such as ``{subject}_{condition}``.

    ``*`` stands for any text, ``/`` for a folder, and the suffix may be left off.
    """
    parts = re.split(rf"(\{{(?:{'|'.join(_LABELS)})\}}|\*)", pattern.replace("\\", "/"))
    fields = [part for part in parts[1::2] if part != "*"]
    if not fields or len(set(fields)) < len(fields) or "{" in "".join(parts[::2]):
        raise InputError(
            f"--pattern is {pattern!r}. Use {{subject}}, {{condition}}, {{visit}} and {{group}} at "
            "most once each, as in {subject}_{condition}_*."
        )
    parts[::2] = map(re.escape, parts[::2])
    parts[1::2] = ["[^/]*" if part == "*" else f"(?P<{part[1:-1]}>[^/]+?)" for part in parts[1::2]]
    expression = re.compile(rf"(?:^|/){''.join(parts)}(?:\.\w+)?$", re.IGNORECASE)
    paths = (Path(file.replace("\\", "/")).resolve().as_posix() for file in files)
    return [match.groupdict() if match else {} for match in map(expression.search, paths)]


def _from_table(files: Sequence[str], path: Path) -> list[dict[str, Any]]:
    """Take the labels from the columns subject and condition, and visit, group and age if given.

    The column ``file`` names a file by the end of its path, with or without its suffix.
    """
    labels: dict[tuple[str, ...], dict[str, Any]] = {}
    table = read_rows(path, ("file", "subject", "condition"))
    for line, row in table.rows:
        given: dict[str, Any] = {key: row[key] for key in _LABELS if row.get(key)}
        cell, where = row.get("age_years") or row.get("age", ""), f"{path}, line {line}: the age"
        if (age := read_number(cell, False, where)) is not None:
            if not 0 <= age <= 125:
                raise InputError(f"{where} is {cell!r}. Give years.")
            given["age_years"] = age
        if labels.setdefault(PureWindowsPath(folded(row["file"])).parts, given) != given:
            raise InputError(
                f"{path}, line {line}: {row['file']} has other labels above. Keep one."
            )
    found = []
    for name in files:
        file = PureWindowsPath(folded(name))
        forms = (file.parts, (*file.parts[:-1], file.stem))
        ends = (parts[start:] for start in range(len(file.parts)) for parts in forms)
        given = next((labels[end] for end in ends if end in labels), {})
        garbled = code_page_warnings(map(str, given.values()), path.name) if table.code_page else ()
        found.append(given | {"warnings": tuple(garbled)})
    return found


def folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold()
