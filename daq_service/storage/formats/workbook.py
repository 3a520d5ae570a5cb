"""The sheets of an Excel or OpenDocument workbook, as rows of text, read by calamine."""

import datetime
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from daq_service.errors import InputError
from daq_service.storage.formats.limits import MAX_WORKBOOK_MB, SPLIT_IT, check_size

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
# The library holds a sheet as a full rectangle, and ends the process if that does not fit.
_MAX_CELLS = 30_000_000
_EXTENT = re.compile(rb'<dimension ref="(?:[A-Z]+\d+:)?([A-Z]+)(\d+)"')


def is_workbook(path: Path, head: bytes) -> bool:
    """Word's files begin as Excel's do, so the suffix or the content decides."""
    if head.startswith(_OLD_OFFICE):
        return path.suffix.lower() not in (".doc", ".ppt", ".db", ".msg", ".msi")
    if not head.startswith(_ZIP) or path.suffix.lower() in (".odt", ".odp"):
        return False
    try:
        with zipfile.ZipFile(path) as archive:
            return not _PARTS.isdisjoint(archive.namelist())
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return path.suffix.lower() in (".xlsx", ".xlsm", ".xlsb", ".ods")


def read_sheets(
    path: Path, rows: int | None = None, only: list[str] | None = None
) -> Iterator[tuple[str, Iterator[list[str]]]]:
    """The name and the rows of each sheet that is not empty, from its row 1."""
    from python_calamine import CalamineWorkbook

    check_size(path, MAX_WORKBOOK_MB, "a workbook")
    with path.open("rb") as file, _damage():
        _check_extent(path)
        book = CalamineWorkbook.from_filelike(file)
    for name in book.sheet_names if only is None else only:
        with _damage():
            sheet = book.get_sheet_by_name(name, load_merged_cells=False)
            cells = sheet.to_python(skip_empty_area=False, nrows=rows)
        if cells:
            yield name, ([_text(cell) for cell in row] for row in cells)


@contextmanager
def _damage() -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic of the library's Rust code is no Exception.
        raise InputError(
            f"is a workbook that cannot be opened ({error}). Remove its password if it has one, "
            "and save it again, or save the table as CSV."
        ) from None


def _check_extent(path: Path) -> None:
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        if sum(part.file_size for part in archive.infolist()) > 5e6 * MAX_WORKBOOK_MB:
            raise InputError(f"unpacks to over {5 * MAX_WORKBOOK_MB} MB. Save the table as CSV.")
        for name in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                with archive.open(name) as part:
                    extent = _EXTENT.search(part.read(4096))
                letters = reversed(extent[1]) if extent else ()
                columns = sum((letter - 64) * 26**place for place, letter in enumerate(letters))
                if extent and columns * int(extent[2]) > _MAX_CELLS:
                    raise InputError(
                        f"has a sheet that reaches to cell {(extent[1] + extent[2]).decode()}, "
                        f"and {_MAX_CELLS:,} cells are the limit. Delete stray cells. {SPLIT_IT}"
                    )


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, datetime.timedelta):
        minutes, seconds = divmod(cell.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return cell.isoformat() if isinstance(cell, datetime.date | datetime.time) else str(cell)
