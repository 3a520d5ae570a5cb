"""The keys of everything that the product answers, from one short visit with a real daemon."""

import csv
import io
import json
from collections import defaultdict

from tests.daemon_process import next_event
from tests.dashboard.served import Site

# The keys of these maps are names that a user chose, or that the catalogue of metrics pins.
_NAMED = ("metrics", "reasons", "conditions", "by_subject", "visits", "remedies")
_PROTOCOL = {"name": "mctsib", "attempts": 2, "duration_s": 2, "conditions": [{"name": "a"}]}


def dotted(value, prefix=""):
    if isinstance(value, list | tuple):
        for item in value:
            yield from dotted(item, prefix)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield prefix + key
            if key not in _NAMED:
                yield from dotted(item, f"{prefix}{key}.")


def answered_keys(folder):
    """By what gave them: a command, a kind of event, the status, a route or a table."""
    site, found = Site(folder), defaultdict(set)

    def note(name, value):
        found[name].update(dotted(value))
        return value

    with site.running() as daemon:
        daemon.wait_until_standing()
        file = _visit(daemon, note)
        for words in (
            ("subject", "set", "S01", "--group", "controls"),
            ("subject", "list"),
            ("trial", "amend", file, "--note", "Coughed.", "--reason", "heard"),
            ("trial", "list"),
            ("protocol", "list"),
            ("protocol", "show", "mctsib"),
            ("analyze", file),
            ("compare", site.recordings),
        ):
            name = " ".join(word for word in words[:2] if str(word).isalpha())
            note(f"daq {name}", json.loads(daemon.daq(*words, "--json").stdout))
        table = daemon.daq("analyze", file, "--csv").stdout
        found["table"].update(next(csv.reader(io.StringIO(table))))
        for route in ("/api/trials", "/api/subjects", "/api/subject?code=S01"):
            note(route, json.loads(site.ask(route).text))
    return {name: sorted(keys) for name, keys in sorted(found.items())}


def _visit(daemon, note):
    """A fall and a second attempt. Gives the second one's file."""
    with daemon.client() as client, daemon.client() as listener:

        def command(name, **args):
            return note(name, client.command(name, **args))

        command("protocol_start", protocol=_PROTOCOL, subject="S01", height_m=1.0)
        command("protocol_next")
        command("status")
        command("mark", text="look")
        command("trial_stop", lost_balance=True)
        next_event(client, "result")
        command("protocol_next")
        file = next_event(client, "result")["file"]
        command("status")
        command("protocol_stop")
        command("trial_start", subject="S01", condition="b", duration_s=2, force=True)
        next_event(client, "result")
        command("mark", text="the end")
        while (event := listener.receive(60).fields).get("text") != "the end":
            if event["kind"].startswith(("trial", "result", "protocol", "mark")):
                note(f"event {event['kind']}", event)
    return file
