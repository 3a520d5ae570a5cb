"""Looks through folders. Hidden files are passed over, and links to folders are not followed."""

import os
from collections.abc import Iterator
from pathlib import Path


def listing(folder: str | Path) -> list[os.DirEntry[str]]:
    """Spreadsheets and macOS leave files such as ~$table.csv and ._trial.txt about."""
    with os.scandir(folder) as found:
        return [entry for entry in found if not entry.name.startswith((".", "~$"))]


def walk(folder: Path) -> Iterator[Path]:
    """By name: every file and link at any depth, and each folder that cannot be read."""
    try:
        entries = sorted(listing(folder), key=lambda entry: entry.name)
    except OSError:
        yield folder
        return
    for entry in entries:
        if entry.is_dir(follow_symlinks=False):
            yield from walk(folder / entry.name)
        else:
            yield folder / entry.name
