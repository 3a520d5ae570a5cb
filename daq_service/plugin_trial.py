"""The process in which ``plugin_survey`` has plugins tried. It answers each with a line of JSON."""

import json
import os
import sys

import msgspec

from daq_service.companion.lifeline import hold
from daq_service.plugin_survey import Order
from daq_service.plugins import BrokenPlugin, Group, Plugin, load


def _answer_the_order() -> None:
    order = msgspec.convert(json.loads(hold()), Order)
    sys.path[:] = order.import_path
    # The answers have the output to themselves, whatever a plugin's libraries write.
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    print("started", file=answers, flush=True)
    for plugin in order.plugins:
        loaded = load(plugin, id) if order.only_import else _checked(plugin)
        fault = loaded.text if isinstance(loaded, BrokenPlugin) else ""
        print(json.dumps(fault), file=answers, flush=True)
    # An ordinary exit would wait for the lifeline's read, and for any thread of a plugin's.
    os._exit(0)


def _checked(plugin: Plugin) -> object:
    if plugin.group is Group.KINDS:
        from daq_service.config.kind_lookup import load_kind

        return load_kind(plugin)
    from daq_service.methods.metrics.lab import load_metric_here

    return load_metric_here(plugin)


if __name__ == "__main__":
    _answer_the_order()
