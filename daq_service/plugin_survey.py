"""Tries every installed plugin in another process, so that no import can hold up or end this one.

That process is given the plugins in JSON, and answers each with a line of JSON that says what is
wrong with it.
"""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence

import msgspec

from daq_service.companion.lifeline import child_options, hold
from daq_service.plugins import BrokenPlugin, Group, Plugin, installed

LIMIT_S = 120.0


class _Order(msgspec.Struct):
    import_path: list[str]
    plugins: Sequence[Plugin]


def survey() -> list[Plugin | BrokenPlugin]:
    """Each plugin that loads, and the record of each that does not. Without any, it is quick."""
    plugins = [plugin for group in Group for plugin in installed(group)]
    found: list[Plugin | BrokenPlugin] = []
    while len(found) < len(plugins):
        found += _tried(plugins[len(found) :])
    return found


def broken_plugins() -> list[str]:
    return [one.text for one in survey() if isinstance(one, BrokenPlugin)]


def _tried(plugins: Sequence[Plugin]) -> list[Plugin | BrokenPlugin]:
    """Up to the first whose import ends the process, or never returns."""
    try:
        faults, ending = _ask(plugins)
    except OSError as error:
        cause, remedy = f"it could not be tried ({error})", "Run `daq doctor` again."
        return [plugin.broken(cause, remedy) for plugin in plugins]
    found: list[Plugin | BrokenPlugin] = []
    for plugin, fault in zip(plugins, faults, strict=False):
        found.append(BrokenPlugin(plugin, fault) if fault else plugin)
    if len(found) < len(plugins):
        found.append(plugins[len(found)].broken(ending))
    return found


def _ask(plugins: Sequence[Plugin]) -> tuple[list[str], str]:
    """The answers, and how the process ended."""
    order = json.dumps(msgspec.to_builtins(_Order(list(map(str, sys.path)), plugins)))
    with tempfile.TemporaryFile() as output:
        process = subprocess.Popen(
            (sys.executable, "-P", "-m", __name__),
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=subprocess.DEVNULL,
            **child_options(),
        )
        assert process.stdin
        try:
            process.stdin.write(order.encode() + b"\n")
            process.stdin.flush()
            ending = f"importing it ends Python, with status {process.wait(LIMIT_S)}"
        except subprocess.TimeoutExpired:
            ending = f"importing it takes more than {LIMIT_S:g} s"
        finally:
            with contextlib.suppress(OSError):
                process.stdin.close()
            process.kill()
            process.wait()
        output.seek(0)
        lines = output.read().decode(errors="replace").splitlines()
    return [json.loads(line) for line in lines if line.startswith('"')], ending


def _answer_the_order() -> None:
    order = msgspec.convert(json.loads(hold()), _Order)
    sys.path[:] = order.import_path
    # The answers have the output to themselves, whatever a plugin's libraries write.
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    for plugin in order.plugins:
        print(json.dumps(_fault_of(plugin)), file=answers, flush=True)
    # An ordinary exit would wait for the lifeline's read, and for any thread of a plugin's.
    os._exit(0)


def _fault_of(plugin: Plugin) -> str:
    loaded: object
    if plugin.group is Group.KINDS:
        from daq_service.config.kind_lookup import load_kind

        loaded = load_kind(plugin)
    else:
        from daq_service.methods.metrics.lab import load_metric

        loaded = load_metric(plugin)
    return loaded.text if isinstance(loaded, BrokenPlugin) else ""


if __name__ == "__main__":
    _answer_the_order()
