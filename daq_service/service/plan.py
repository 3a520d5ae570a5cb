"""An installation as a list of steps, to be shown, staged in a folder or carried out."""

import contextlib
import os
import shlex
import subprocess
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path, PurePath

from daq_service.errors import DaqError


@dataclass(frozen=True)
class Folder:
    """Made if it is missing. One that exists is left as it is."""

    path: PurePath
    mode: int = 0o755


@dataclass(frozen=True)
class Write:
    path: PurePath
    content: bytes
    mode: int = 0o644


@dataclass(frozen=True)
class Copy:
    """The files below ``source`` that ``path`` lacks. None is overwritten. Links are left out."""

    source: Path
    path: PurePath
    owner: str = ""
    """Who writes them, and so owns them. Without one, they take their rights from the folder."""


@dataclass(frozen=True)
class Remove:
    path: PurePath


@dataclass(frozen=True)
class Run:
    command: tuple[str, ...]
    may_fail: bool = False
    why: tuple[str, ...] = ()
    """A command whose output tells why this one has failed."""


@dataclass(frozen=True)
class Wait:
    until: str
    wait: Callable[[], list[str] | None]
    """Raises if it waits in vain. What it returns are warnings."""


Step = Folder | Write | Copy | Remove | Run | Wait


def below(root: Path | None, path: PurePath) -> Path:
    """Where a path of the target system is here."""
    return Path(path) if root is None else root.joinpath(*path.parts[1:])


def describe(step: Step, root: Path | None) -> str:
    if isinstance(step, Run):
        join = subprocess.list2cmdline if step.command[0].endswith(".exe") else shlex.join
        return f"{'skip' if root else 'run'}: {join(step.command)}"
    if isinstance(step, Wait):
        return f"{'skip' if root else 'wait'}: until {step.until}"
    return f"{type(step).__name__.lower()}: {below(root, step.path) if root else step.path}"


def carry_out(step: Step, root: Path | None) -> list[str]:
    """Returns warnings. With a ``root`` no command is run, since it would act on this machine."""
    if isinstance(step, Copy):
        _copy(step, root)
    elif not isinstance(step, Run | Wait):
        _change_files(step, below(root, step.path))
    elif root is None and isinstance(step, Wait):
        return step.wait() or []
    elif root is None and isinstance(step, Run):
        _run(step)
    return []


def _change_files(step: Folder | Write | Remove, path: Path) -> None:
    if isinstance(step, Remove):
        path.unlink(missing_ok=True)
    elif isinstance(step, Folder):
        _make_folder(path, step.mode)
    else:
        _make_folder(path.parent, 0o755)
        draft = path.with_name(f".{path.name}.new")
        try:
            # The service may have put a link there, which must not be followed.
            draft.unlink(missing_ok=True)
            with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
                file.write(step.content)
                if sys.platform != "win32":
                    os.fchmod(file.fileno(), step.mode)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


def _copy(step: Copy, root: Path | None) -> None:
    owner = "" if root else step.owner
    for source in sorted(step.source.rglob("*")):
        if source.is_symlink() or not source.is_file():
            continue
        target = below(root, step.path) / source.relative_to(step.source)
        try:
            content = source.read_bytes()
            with _acting_as(owner):
                if not os.path.lexists(target):
                    _make_folder(target.parent, 0o750, parents_mode=0o750)
                    _change_files(Write(target, content, 0o640), target)
        except OSError as error:
            raise DaqError(
                f"{source} cannot be copied to {target} ({error.strerror}). Mend that, and give "
                "the same command again."
            ) from None


@contextlib.contextmanager
def _acting_as(user: str) -> Iterator[None]:
    """Root does not itself write into a folder of the service, where a link could lead anywhere."""
    if sys.platform == "win32" or not user:
        yield
        return
    import pwd

    account = pwd.getpwnam(user)
    with contextlib.ExitStack() as back:
        back.callback(os.setegid, os.getegid())
        os.setegid(account.pw_gid)
        back.callback(os.seteuid, os.geteuid())
        os.seteuid(account.pw_uid)
        yield


def _make_folder(path: Path, mode: int, parents_mode: int = 0o755) -> None:
    if not path.is_dir():
        _make_folder(path.parent, parents_mode, parents_mode)
        path.mkdir()
        # The administrator's umask has no say in what the service may read.
        path.chmod(mode)


def _run(step: Run) -> None:
    failed, said = _call(step.command)
    if failed and not step.may_fail:
        failure = said or "no reason given"
        if step.why:
            failure += f"\n{_call(step.why)[1]}"
        raise DaqError(
            f"`{' '.join(step.command)}` failed: {failure.rstrip('.')}. Mend that, and give the "
            "same command again. No setting, key or recording has been removed."
        )


def _call(command: tuple[str, ...]) -> tuple[bool, str]:
    """Whether it failed, and what it said."""
    try:
        done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    except OSError as error:
        return True, error.strerror or str(error)
    return done.returncode != 0, (done.stderr or done.stdout).strip()
