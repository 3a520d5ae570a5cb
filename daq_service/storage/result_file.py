"""A trial's result, stored as JSON beside its recording. It can always be computed again."""

import json
from pathlib import Path
from typing import Any

import msgspec

from daq_service.storage.private_files import replace_json

SUFFIX = ".result.json"


def write_result(recording: Path, result: dict[str, Any]) -> None:
    # The round trip turns NaN, which JSON lacks, into null.
    replace_json(result_path(recording), msgspec.json.decode(msgspec.json.encode(result)))


def read_result(recording: Path) -> dict[str, Any] | None:
    """The stored result, or None if there is none that can be read."""
    try:
        result = json.loads(result_path(recording).read_bytes())
    except (OSError, ValueError):
        return None
    return result if isinstance(result, dict) and "quality" in result else None


def result_path(recording: Path) -> Path:
    return recording.with_suffix(SUFFIX)
