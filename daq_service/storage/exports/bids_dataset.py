"""A BIDS dataset's description, its participants and sessions, and the labels in its names."""

import csv
import io
import json
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from itertools import count
from pathlib import Path

from daq_service import __version__
from daq_service.errors import InputError
from daq_service.storage.private_files import patiently
from daq_service.storage.spreadsheet import as_text, visible
from drivers.files.text_file import decode_text

_MAX_LABEL = 24
_UNKNOWN = "n/a"
_README = """\
Balance trials, exported by daq-service as Motion-BIDS. The samples are not filtered.

Each visit is a session, and each device a tracking system under the name that it has in the lab.
A force plate, such as "plate", has its centre of pressure as POS, with x forward and y to the
subject's right, and its forces, moments and raw channels as MISC. A body-worn sensor, such as
"imu", has its acceleration and angular rate in its own axes. Samples that were lost, and the
centre of pressure of an empty plate, are n/a. The marks that were set in a trial are its events.
With several plates, "net" is the whole body's centre of pressure, at the first plate's times.
"""
_PARTICIPANT_COLUMNS: dict[str, object] = {
    "subject_code": {"Description": "The code used in the lab."},
    "age": {"Description": "The age reached in the year of the first session.", "Units": "year"},
    "sex": {"Description": "Sex.", "Levels": {"F": "female", "M": "male", "O": "other"}},
    "stature": {"Description": "Body height.", "Units": "m"},
    "group": {"Description": "The group in the study."},
}
_SESSION_COLUMNS: dict[str, object] = {
    "visit": {"Description": "The visit's name in the lab, which by default is its date."},
    "age_at_visit": {"Description": "The age reached in the year of the visit.", "Units": "year"},
}


def write_json(path: Path, content: Mapping[str, object]) -> None:
    path.write_bytes(_json(content).encode())


def prepare(root: Path) -> None:
    """Start a dataset in a new or empty folder. One that exists is left as it is."""
    description = root / "dataset_description.json"
    if description.exists():
        return
    if root.exists() and (not root.is_dir() or any(root.iterdir())):
        raise InputError(f"{root}: exists and is no BIDS dataset. Give a new or empty folder.")
    root.mkdir(parents=True, exist_ok=True)
    made_by = [{"Name": "daq-service", "Version": __version__}]
    write_json(
        description,
        {
            "Name": "Balance trials",
            "BIDSVersion": "1.10.0",
            "DatasetType": "raw",
            "GeneratedBy": made_by,
        },
    )
    (root / "README").write_text(_README, encoding="utf-8")


class Roster:
    """A table that gives each name its own label, although labels hold only letters and digits.

    Rows and columns that somebody else has added stay as they are.
    """

    def __init__(self, path: Path, sidecar: Path, key: str, known: Mapping[str, object]) -> None:
        self._path, self._sidecar, self._key, self._known = path, sidecar, key, known
        self._prefix, self._name = "ses-" if key == "session_id" else "sub-", next(iter(known))
        text = decode_text(path.read_bytes()) if path.exists() else ""
        reader = csv.DictReader(io.StringIO(text), delimiter="\t", restval=_UNKNOWN)
        rows = list(reader)
        self._rows = {(row.get(key) or "").removeprefix(self._prefix): row for row in rows}
        self._columns = list(reader.fieldnames or [key, self._name])
        # The table is written again, which must not drop any of it.
        if len(self._rows) < len(rows) or any(None in row for row in rows):
            raise InputError(f"{path}: has a row twice, or one with too many cells. Correct it.")

    @classmethod
    def participants(cls, root: Path) -> "Roster":
        path = root / "participants.tsv"
        return cls(path, path.with_suffix(".json"), "participant_id", _PARTICIPANT_COLUMNS)

    @classmethod
    def sessions(cls, root: Path, participant: str) -> "Roster":
        path = root / participant / f"{participant}_sessions.tsv"
        return cls(path, path.with_suffix(".json"), "session_id", _SESSION_COLUMNS)

    def entity(self, name: str) -> str:
        """Such as sub-S01."""
        for label, row in self._rows.items():
            known = row.get(self._name)
            if (label if known in (None, "", _UNKNOWN) else known) == tsv_cell(name):
                return self._prefix + label
        return self._prefix + free_label(name, self._rows)

    def get(self, name: str, column: str) -> str:
        row = self._rows.get(self.entity(name).removeprefix(self._prefix), {})
        return str(row.get(column, _UNKNOWN))

    def enter(self, name: str, facts: Mapping[str, object]) -> None:
        """Add or update the name's row. A fact that is not known leaves its cell as it is."""
        entity = self.entity(name)
        cells = {
            key: tsv_cell(str(value)) for key, value in facts.items() if value not in (None, "")
        }
        row = self._rows.setdefault(entity.removeprefix(self._prefix), {})
        before = dict(row)
        row |= {self._key: entity, self._name: tsv_cell(name), **cells}
        if row == before:
            return
        self._columns += [column for column in row if column not in self._columns]
        described = _read_json(self._sidecar) if self._sidecar.exists() else {}
        ours = {column: self._known[column] for column in row if column in self._known}
        if ours.keys() - described.keys():
            _replace(self._sidecar, _json(ours | described))
        text = io.StringIO()
        writer = csv.DictWriter(text, self._columns, _UNKNOWN, delimiter="\t", lineterminator="\n")
        writer.writeheader()
        writer.writerows(self._rows.values())
        _replace(self._path, text.getvalue())


def task_label(root: Path, task: str) -> str:
    """The label that this task has in the dataset, or one that no other task has."""
    taken: dict[str, tuple[str, Path]] = {}
    for folders in ("sub-*/motion", "sub-*/ses-*/motion"):
        for sidecar in root.glob(f"{folders}/*_task-*_motion.json"):
            label = sidecar.name.partition("_task-")[2].partition("_")[0]
            taken.setdefault(label.casefold(), (label, sidecar))
    for label in _labels(task):
        if label.casefold() not in taken:
            return label
        known, sidecar = taken[label.casefold()]
        if _read_json(sidecar).get("TaskName") == task:
            return known
    raise AssertionError("the labels never run out")


def free_label(text: str, taken: Iterable[str]) -> str:
    # Windows takes sub-a and sub-A for one folder.
    folded = {label.casefold() for label in taken}
    return next(label for label in _labels(text) if label.casefold() not in folded)


def tsv_cell(text: str) -> str:
    return as_text(re.sub(r"[\t\r\n]", " ", visible(text)))


def _labels(text: str) -> Iterator[str]:
    label = re.sub(r"[^A-Za-z0-9]", "", unicodedata.normalize("NFKD", text))[:_MAX_LABEL] or "x"
    yield label
    yield from (f"{label}x{number}" for number in count(2))


def _json(content: Mapping[str, object]) -> str:
    return json.dumps(content, indent=2) + "\n"


def _read_json(path: Path) -> dict[str, object]:
    try:
        return dict(json.loads(decode_text(path.read_bytes())))
    except (ValueError, TypeError):
        raise InputError(f"{path}: is not a JSON sidecar. Correct or remove it.") from None


def _replace(path: Path, text: str) -> None:
    draft = path.with_name(f".{path.name}.draft")
    draft.write_bytes(text.encode(errors="replace"))
    patiently(lambda: draft.replace(path))
