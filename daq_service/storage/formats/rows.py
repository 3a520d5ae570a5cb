"""Tables of words, such as labels and results, from a text file or a workbook."""

import csv
import io
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from daq_service.errors import InputError
from daq_service.storage.formats.code_page import is_code_page
from daq_service.storage.formats.file_kinds import kind_of
from daq_service.storage.formats.limits import MAX_WORKBOOK_MB, check_size, naming
from daq_service.storage.formats.workbook import read_sheets
from daq_service.storage.spreadsheet import from_text
from drivers.files.text_file import decode_text

_SEPARATORS = (",", ";", "\t")
_HEAD_BYTES, _HEAD_ROWS = 8192, 10


@dataclass(frozen=True)
class Rows:
    rows: list[tuple[int, dict[str, str]]]
    """Each line's number, and its cells by their column's name in lower case, with _ for spaces."""
    code_page: bool
    """The letters beyond ASCII rest on an assumed code page: see ``code_page_warnings``."""


def read_rows(path: Path, required: tuple[str, ...]) -> Rows:
    """The rows below the first line, of any sheet, that names the ``required`` columns."""
    with naming(path):
        if (kind := kind_of(path)) not in ("text", "workbook"):
            raise InputError("is no table. Give a CSV file or a workbook.")
        check_size(path, MAX_WORKBOOK_MB, "such a table")
        raw = path.read_bytes() if kind == "text" else b""
        for numbered in _splits(decode_text(raw)) if kind == "text" else _sheets(path):
            lines = [(number, list(map(_tidy, cells))) for number, cells in numbered]
            for start, (_, cells) in enumerate(lines):
                if set(required) <= set(names := _as_names(cells)):
                    rows = [
                        (number, _by_name(names, cells, number))
                        for number, cells in lines[start + 1 :]
                        if any(cells) and _as_names(cells) != names
                    ]
                    return Rows(rows, is_code_page(raw))
        raise InputError(f"no line names the columns {', '.join(required)}. Add that header.")


def first_words(path: Path) -> str:
    """How a text file or each sheet of a workbook begins, in lower case and with _ for spaces.

    It is empty for any other file, and for one that cannot be read.
    """
    try:
        if (kind := kind_of(path)) == "workbook":
            sheets = read_sheets(path, _HEAD_ROWS)
            text = "\n".join("\t".join(row) for _, rows in sheets for row in rows)
        else:
            with path.open("rb") as file:
                text = decode_text(file.read(_HEAD_BYTES)) if kind == "text" else ""
    except (InputError, OSError):
        return ""
    return text.replace(" ", "_").lower()


def _splits(text: str) -> Iterator[list[tuple[int, list[str]]]]:
    for separator in _SEPARATORS:
        reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator)
        try:
            yield [(reader.line_num, cells) for cells in reader]
        except csv.Error:
            continue


def _sheets(path: Path) -> Iterator[list[tuple[int, list[str]]]]:
    return (list(enumerate(rows, 1)) for _, rows in read_sheets(path))


def _tidy(cell: str) -> str:
    # "Müller" is one subject, however a keyboard composed it.
    return unicodedata.normalize("NFC", cell).replace("\xa0", " ").strip()


def _as_names(cells: list[str]) -> list[str]:
    return ["_".join(cell.lower().split()) for cell in cells]


def _by_name(names: list[str], cells: list[str], line: int) -> dict[str, str]:
    if any(cells[len(names) :]):
        raise InputError(f"line {line} has more cells than the header. Quote text with separators.")
    padded = cells + [""] * len(names)
    return {name: from_text(cell) for name, cell in zip(names, padded, strict=False)}
