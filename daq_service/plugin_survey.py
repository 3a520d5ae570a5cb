"""Tries installed plugins in another process, so that no import can hold up or end this one."""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from typing import IO

import msgspec

from daq_service.companion.lifeline import child_options
from daq_service.plugins import BrokenPlugin, Group, Plugin, installed

LIMIT_S = 60.0
_START_S = 120.0


class Order(msgspec.Struct):
    import_path: list[str]
    plugins: Sequence[Plugin]
    only_import: bool


def survey() -> list[Plugin | BrokenPlugin]:
    """Each plugin that loads, and the record of each that does not. Without any, it is quick."""
    return _all_tried([plugin for group in Group for plugin in installed(group)], only_import=False)


def failing_imports(plugins: Sequence[Plugin]) -> dict[Plugin, BrokenPlugin]:
    """It checks nothing else, and so is quicker."""
    tried = _all_tried(plugins, only_import=True)
    return {one.plugin: one for one in tried if isinstance(one, BrokenPlugin)}


def broken_plugins() -> list[str]:
    return [one.text for one in survey() if isinstance(one, BrokenPlugin)]


def _all_tried(plugins: Sequence[Plugin], only_import: bool) -> list[Plugin | BrokenPlugin]:
    found: list[Plugin | BrokenPlugin] = []
    while len(found) < len(plugins):
        found += _tried(plugins[len(found) :], only_import)
    return found


def _tried(plugins: Sequence[Plugin], only_import: bool) -> list[Plugin | BrokenPlugin]:
    """Up to the first whose import ends the process, or never returns."""
    try:
        faults, ending = _ask(Order(list(map(str, sys.path)), plugins, only_import))
    except OSError as error:
        cause, remedy = f"it could not be tried ({error})", "Run `daq doctor` again."
        return [plugin.broken(cause, remedy) for plugin in plugins]
    found: list[Plugin | BrokenPlugin] = []
    for plugin, fault in zip(plugins, faults, strict=False):
        found.append(BrokenPlugin(plugin, fault) if fault else plugin)
    if len(found) < len(plugins):
        found.append(plugins[len(found)].broken(ending))
    return found


def _ask(order: Order) -> tuple[list[str], str]:
    """The answers, and how the process ended."""
    with tempfile.TemporaryFile() as output:
        process = subprocess.Popen(
            (sys.executable, "-P", "-m", "daq_service.plugin_trial"),
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=subprocess.DEVNULL,
            **child_options(),
        )
        assert process.stdin
        try:
            process.stdin.write(json.dumps(msgspec.to_builtins(order)).encode() + b"\n")
            process.stdin.flush()
            ending = _wait_for_the_end(process, output)
        finally:
            with contextlib.suppress(OSError):
                process.stdin.close()
            process.kill()
            process.wait()
        output.seek(0)
        lines = output.read().decode(errors="replace").splitlines()
    return [json.loads(line) for line in lines if line.startswith('"')], ending


def _wait_for_the_end(process: "subprocess.Popen[bytes]", output: IO[bytes]) -> str:
    """Each plugin has ``LIMIT_S`` at least, however long the others and Python's start take."""
    written, must_start_by = 0, time.perf_counter() + _START_S
    while True:
        with contextlib.suppress(subprocess.TimeoutExpired):
            return f"importing it ends Python, with status {process.wait(LIMIT_S)}"
        before, written = written, os.fstat(output.fileno()).st_size
        is_starting = not written and time.perf_counter() < must_start_by
        if written == before and not is_starting:
            return f"importing it takes more than {LIMIT_S:g} s"
