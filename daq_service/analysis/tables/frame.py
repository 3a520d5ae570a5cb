"""The table of results as a DataFrame, and back."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from daq_service.analysis.result import PlainResult, Result
from daq_service.analysis.tables.table import NEEDED_COLUMNS, results_in
from daq_service.errors import InputError
from daq_service.optional import load_pandas
from daq_service.result_columns import OTHER_COLUMNS
from daq_service.storage.formats.rows import Rows, column_name

if TYPE_CHECKING:
    from pandas import DataFrame


def frame_of(rows: Iterable[Mapping[str, object]], columns: Sequence[str]) -> "DataFrame":
    """``rows`` is not read if pandas is missing."""
    pandas = load_pandas()
    frame = pandas.DataFrame([list(map(row.get, columns)) for row in rows], columns=list(columns))
    # Converting leaves each column in a block of its own, which pandas warns of. A copy joins them.
    return frame.astype({name: float for name in columns if name not in OTHER_COLUMNS}).copy()


def as_results(given: "Sequence[Result | PlainResult] | DataFrame") -> list[Result]:
    """From any of the forms in which a program may hold results."""
    if isinstance(given, str | Path):
        raise InputError(f"{given}: is a path. Give results, or read it with pandas.read_csv.")
    if hasattr(given, "columns"):
        return _results_in(given)
    return [one if isinstance(one, Result) else Result.from_dict(one) for one in given]


def _results_in(frame: "DataFrame") -> list[Result]:
    """By the rules for a table in a file. Labels may have been made its index."""
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    titles = {column_name(str(title)): str(title) for title in frame.columns}
    for name in NEEDED_COLUMNS:
        if name not in titles:
            raise InputError(f"The DataFrame has no column {name!r}. Add it.")
    names = [column_name(str(title)) for title in frame.columns]
    cells = frame.astype(object).where(frame.notna(), "").itertuples(index=False, name=None)
    rows = [dict(zip(names, map(_as_cell, row), strict=True)) for row in cells]
    return results_in(Rows(list(enumerate(rows, 1)), titles), Path("DataFrame"))


def _as_cell(value: object) -> str:
    """One empty cell makes floats of a column of whole numbers, such as subjects' codes."""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return str(value)
