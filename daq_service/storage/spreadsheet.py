"""CSV that a spreadsheet opens safely: text stays text, and is never run as a formula."""

import csv
import math
from collections.abc import Iterable
from typing import TextIO

SPREADSHEET_ENCODING = "utf-8-sig"
"""For files, opened with ``newline=""``. Without the mark Excel reads UTF-8 as a code page."""

_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")
# Unicode has a picture for each control character.
_PICTURES = {code: 0x2400 + code for code in range(32) if chr(code) not in "\t\n\r"}


def visible(text: str) -> str:
    """Show control characters, which older recordings may hold: a NUL would end a file's text."""
    return text if text.isprintable() else text.translate(_PICTURES)


def as_text(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would evaluate."""
    risky = text.lstrip().startswith(_FORMULA_STARTS) or text.startswith(("\t", "\r", "'"))
    return f"'{text}" if risky else text


def from_text(cell: str) -> str:
    """Undo ``as_text``."""
    return cell[1:] if as_text(cell[1:]) == cell else cell


class SpreadsheetWriter:
    """Writes rows as they come. None and numbers that are not finite are empty cells."""

    def __init__(self, file: TextIO) -> None:
        self._plain = csv.writer(file, lineterminator="\n")
        self._quoted = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)

    def write_row(self, row: Iterable[object]) -> None:
        cells = [_cell(value) for value in row]
        # Where the list separator is a semicolon, "a;=1+1" unquoted would become two cells.
        splits = any(isinstance(cell, str) and set(cell) & set(";\t\r") for cell in cells)
        (self._quoted if splits else self._plain).writerow(cells)


def _cell(value: object) -> str | float:
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else ""
    if isinstance(value, str):
        return as_text(visible(value))
    return "" if value is None else value if isinstance(value, int) else _other(value)


def _other(value: object) -> str | float:
    """NumPy's scalars are numbers; anything else, such as a path, is text."""
    return _cell(value.item()) if hasattr(value, "item") else _cell(str(value))
