"""The configuration file, as Set-up reads and replaces it."""

import contextlib
import os
import shutil
from datetime import datetime
from pathlib import Path

from daq_service.config.toml_file import read_toml_text
from daq_service.errors import ConfigError, RefusedError
from daq_service.storage.file_names import numbered
from daq_service.storage.private_files import create_private, replacing

_NEW_FILE = "# This rig's settings. Set-up keeps any comments and further settings that you add.\n"


def text_of(path: Path) -> str:
    """The beginning of a new file, if there is none yet."""
    return read_toml_text(path) if path.exists() else _NEW_FILE


def require_writable(path: Path) -> None:
    path = path.resolve()
    if not os.access(path.parent, os.W_OK) or (path.exists() and not os.access(path, os.W_OK)):
        raise RefusedError(
            f"{path} cannot be written. Give this program the right to change that file and its "
            "folder, or start it with --config and a file in another folder."
        )


def replace_text(path: Path, was: str, text: str) -> Path | None:
    """Gives the copy of the old file, if there was one. Raises ``ConfigError``."""
    path, copy = path.resolve(), None
    if text_of(path) != was:
        raise ConfigError(f"{path} was edited meanwhile. Look at its settings, and save again.")
    try:
        if path.exists():
            old = path.read_bytes()
            copy = _copy(path, old)
            if b"\r\n" in old:
                text = text.replace("\n", "\r\n")
        with replacing(path) as file:
            file.write(text.encode())
            if copy and hasattr(os, "fchmod"):
                with contextlib.suppress(OSError):
                    os.fchmod(file.fileno(), path.stat().st_mode & 0o777)
    except OSError as error:
        raise ConfigError(
            f"{path} cannot be written ({error.strerror}). Check its folder and the disk."
        ) from None
    return copy


def _copy(path: Path, content: bytes) -> Path:
    """It may hold the dashboard's token, so it is as private as the file."""
    names = numbered(path.with_name(f"{path.name}.{datetime.now():%Y%m%dT%H%M%S}.bak"))
    while True:
        copy = next(names)
        with contextlib.suppress(FileExistsError), os.fdopen(create_private(copy), "wb") as file:
            with contextlib.suppress(OSError):
                shutil.copymode(path, copy)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
            return copy
