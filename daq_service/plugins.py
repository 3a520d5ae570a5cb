"""What other packages add by entry point, and the words for whatever is wrong with one of them."""

import contextlib
import re
import sys
import traceback
from collections.abc import Callable, Collection
from dataclasses import dataclass
from enum import StrEnum
from functools import cache
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")

FAILURES = (Exception, SystemExit)
"""All that a plugin's code may raise without ending the program. Ctrl-C still ends it."""
# A name becomes a key in TOML and the title of a column, which is read without regard to case.
_NAME = re.compile(r"[a-z][a-z0-9_]{0,63}")
_LONGEST_CAUSE = 300
_OWN_FOLDER = Path(__file__).parent


class Group(StrEnum):
    KINDS = "daq_service.kinds"
    METRICS = "daq_service.metrics"


_NOUNS = {Group.KINDS: "kind of device", Group.METRICS: "metric"}


class UnfitError(Exception):
    """A plugin's object is not what it has to be. The message follows a colon."""


@dataclass(frozen=True)
class Plugin:
    group: Group
    name: str
    target: str
    """As in an entry point: "module" or "module:object"."""
    package: str = ""
    """Empty for a line in ``config.KINDS``."""
    version: str = ""

    @property
    def origin(self) -> str:
        """Such as "lab-belt 1.0"."""
        return f"{self.package} {self.version}".strip() or self.target

    @property
    def title(self) -> str:
        return f'{_NOUNS[self.group]} "{self.name}" of {self.origin}'

    def broken(self, cause: str, remedy: str = "") -> "BrokenPlugin":
        if not remedy and self.package:
            remedy = f"Mend or upgrade that package, or remove it: `pip uninstall {self.package}`."
        remedy = remedy or "Mend that module, or remove its line from KINDS."
        return BrokenPlugin(self, f"The {self.title} cannot be used: {cause.rstrip('.')}. {remedy}")


@dataclass(frozen=True)
class BrokenPlugin:
    plugin: Plugin
    text: str
    """Names the plugin, its package, the cause and the remedy."""


@cache
def installed(group: Group) -> tuple[Plugin, ...]:
    """Every entry point of the group, by name. None of them is imported for this."""
    from importlib import metadata

    by_package: dict[str, list[Plugin]] = {}
    for distribution in metadata.distributions():
        # ``metadata.entry_points`` would raise for all packages if one had a damaged file.
        try:
            if group not in (distribution.read_text("entry_points.txt") or ""):
                continue
            package, version = distribution.name or "a package", distribution.version or ""
        except (OSError, ValueError, KeyError):
            continue
        try:
            points = [(p.name, p.value) for p in distribution.entry_points if p.group == group]
        except (TypeError, ValueError):
            points = [("", "")]
        # Of a package that is on the path twice, Python imports the first.
        own = [Plugin(group, name, target, package, version) for name, target in points]
        by_package.setdefault(re.sub(r"[-_.]+", "-", package.lower()), own)
    plugins = [plugin for own in by_package.values() for plugin in own]
    return tuple(sorted(plugins, key=lambda plugin: (plugin.name, plugin.package)))


def name_fault(plugin: Plugin, built_in: Collection[str]) -> BrokenPlugin | None:
    """Why an installed plugin cannot have its name, if it cannot."""
    if not plugin.target:
        return plugin.broken("its list of entry points cannot be read")
    if not _NAME.fullmatch(plugin.name):
        remedy = "Rename its entry point: a letter, and then up to 63 of a to z, digits and _."
        return plugin.broken("that is no valid name", remedy)
    if plugin.name in built_in:
        return plugin.broken("daq-service uses that name itself", "Rename its entry point.")
    for other in installed(plugin.group):
        if other.name == plugin.name and other != plugin:
            remedy = "Uninstall one of the two packages, or rename its entry point."
            return plugin.broken(f"{other.origin} has one of the same name", remedy)
    return None


def load(plugin: Plugin, accept: Callable[[object], T]) -> T | BrokenPlugin:
    """Import it, and give what ``accept`` makes of its object. That may raise ``UnfitError``."""
    from importlib import metadata

    try:
        with printing_aside():
            return accept(metadata.EntryPoint(plugin.name, plugin.target, plugin.group).load())
    except UnfitError as error:
        return plugin.broken(str(error))
    except FAILURES as error:
        return plugin.broken(f"it does not load ({cause_of(error)})")


def printing_aside() -> contextlib.AbstractContextManager[object]:
    """What a plugin prints must not end up in the JSON or the table that a command prints."""
    return contextlib.redirect_stdout(sys.stderr)


def cause_of(error: BaseException) -> str:
    """One line on an error in a plugin's code, with the place where it was raised."""
    if isinstance(error, UnfitError):
        return str(error)
    words = " ".join(traceback.format_exception_only(error)[-1].split())[:_LONGEST_CAUSE]
    frames = traceback.extract_tb(error.__traceback__)
    if frames and not isinstance(error, ImportError | SyntaxError):
        file = Path(frames[-1].filename)
        if not file.is_relative_to(_OWN_FOLDER):
            words += f", in {file.name} line {frames[-1].lineno}"
    # It goes into messages and recordings, which hold only valid Unicode.
    return words.encode(errors="replace").decode()
