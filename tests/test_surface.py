"""What was released keeps working. released-surface.json only ever grows."""

import json
from pathlib import Path

import pytest

from tests import surface
from tests.surface_keys import answered_keys

RELEASED = json.loads(Path(__file__).with_name("released-surface.json").read_text("utf-8"))


def assert_callable_as_before(now, before):
    def by_position(parameters):
        return [name for name, kind, _ in parameters if kind.startswith("POSITIONAL")]

    assert by_position(now)[: len(by_position(before))] == by_position(before)
    assert {name for name, _, _ in before} <= {name for name, _, _ in now}
    assert {name for name, _, must in now if must} <= {name for name, _, must in before if must}


def test_commands_keep_their_arguments_and_options():
    for name, before in RELEASED["commands"].items():
        now = surface.command_line(name)
        assert len(now["arguments"]) >= len(before["arguments"]), name
        padded = before["arguments"] + [[False, 1]] * len(now["arguments"])
        for (must, count), (had_to, counted) in zip(now["arguments"], padded, strict=False):
            assert must <= had_to, name
            assert count in (counted, -1), name
        assert set(before["options"]) <= set(now["options"]), name
        for flag, option in now["options"].items():
            old = before["options"].get(flag, option | {"required": False})
            assert option["flag"] == old["flag"], (name, flag)
            assert option["required"] <= old["required"], (name, flag)
            if option["choices"]:
                assert old["choices"], (name, flag)
                assert set(old["choices"]) <= set(option["choices"]), (name, flag)


def test_configuration_keys_keep_their_defaults():
    now = dict(surface.defaults())
    assert {key: now.get(key) for key in RELEASED["configuration"]} == RELEASED["configuration"]


@pytest.mark.parametrize("name", RELEASED["python"])
def test_python_names_keep_their_signatures(name):
    now, before = surface.python_name(name), RELEASED["python"][name]
    assert_callable_as_before(now["parameters"], before["parameters"])
    for member, parameters in before["members"].items():
        assert member in now["members"]
        assert_callable_as_before(now["members"][member] or [], parameters or [])


def test_the_control_socket_keeps_its_commands():
    now = surface.requests()
    for name, before in RELEASED["requests"].items():
        by_name = [[[n, "KEYWORD_ONLY", must] for n, _, must in one] for one in (now[name], before)]
        assert_callable_as_before(*by_name)


def test_topics_keep_their_columns():
    now = surface.topics()
    for topic, before in RELEASED["topics"].items():
        if "." in topic:
            assert now[topic] == before
        else:
            assert set(before) <= set(now[topic])


def test_the_dashboard_keeps_its_routes():
    assert set(RELEASED["routes"]) <= set(surface.routes())


def test_answers_events_results_and_tables_keep_their_keys(tmp_path):
    now = answered_keys(tmp_path)
    lost = {name: set(keys) - set(now[name]) for name, keys in RELEASED["keys"].items()}
    assert {name: keys for name, keys in lost.items() if keys} == {}
