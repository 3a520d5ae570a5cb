"""A wrong value is told in plain words, wherever it was given."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq_service.config import config_from_dict
from daq_service.daemon.network.requests import REQUESTS, parse_request
from daq_service.errors import DaqError
from daq_service.study.amendment_log import read_amendments
from daq_service.study.protocol_definition import load_protocol
from daq_service.study.run_files import read_run
from tests.dashboard.served import Site
from tests.dashboard.test_study_routes import serving

PROTOCOL = {"protocol": "bds", "subject": "S01"}


def refusal(function, *args):
    with pytest.raises(DaqError) as error:
        function(*args)
    return str(error.value)


@pytest.mark.parametrize(
    ("command", "args", "told"),
    [
        ("mark", {"text": ""}, "text is empty. Give text of 1 to 2000 characters."),
        ("mark", {}, "text is missing. Give text of 1 to 2000 characters."),
        (
            "align",
            {"height_m": 98},
            "height_m is too large. Give a number from 0.1 to 2.5, in metres, or leave it out.",
        ),
        (
            "tare",
            {"force": "yes"},
            "force is text. Give true or false, or leave it out to get the default, false.",
        ),
        ("tare", {"forse": 1}, "unknown key forse. Did you mean force? It takes force, device."),
        ("status", {"x": 1}, "unknown key x. Remove it. It takes no keys."),
        (
            "simulate",
            {"stance": "up"},
            """stance cannot be 'up'. Give one of "off", "on", or leave it out.""",
        ),
        (
            "simulate",
            {"lean_mm": [0, -5000]},
            "entry 2 of lean_mm is too small. Give a number from -1000 to 1000, in millimetres.",
        ),
        (
            "simulate",
            {"lean_mm": [0]},
            "lean_mm has the wrong number of entries. Give a list of 2 entries, or leave it out.",
        ),
        (
            "protocol_start",
            PROTOCOL | {"durations_s": {"": 3}},
            "a key of durations_s is empty. Give text of 1 to 100 characters.",
        ),
        (
            "protocol_start",
            PROTOCOL | {"repeats": 1.5},
            "repeats has a decimal point. Give a whole number from 1 to 50, or leave it out.",
        ),
    ],
)
def test_a_command(command, args, told):
    assert refusal(parse_request, command, args) == f"{command} is refused: {told}"


@given(
    st.sampled_from([(name, key) for name in REQUESTS for key in REQUESTS[name].__struct_fields__]),
    st.recursive(
        st.none() | st.booleans() | st.integers() | st.floats() | st.text("ab "),
        lambda inner: st.lists(inner) | st.dictionaries(st.text("ab "), inner),
        max_leaves=4,
    ),
)
def test_no_value_brings_out_the_librarys_words(where, value):
    command, key = where
    try:
        parse_request(command, {key: value})
    except DaqError as error:
        assert not any(words in str(error) for words in ("Expected", "`", "$", "is wrong"))


def test_the_configuration():
    assert refusal(config_from_dict, {"imus": {"chest": {"baud": 0}}}, "lab.toml") == (
        "lab.toml: imus.chest.baud is too small. Give a whole number above 0, or leave it out to "
        "get the default, 921600."
    )


def test_a_protocol_file(tmp_path):
    (path := tmp_path / "own.toml").write_text("conditions = [{name = 'a'}, {name = ''}]")
    assert refusal(load_protocol, path) == (
        f"{path}: name of entry 2 of conditions is empty. Give text of 1 to 100 characters."
    )


def test_damaged_files(tmp_path):
    (tmp_path / "a.amendments.json").write_text('[{"time": 5}]')
    told = refusal(read_amendments, tmp_path / "a.mcap")
    assert "is damaged: time of entry 1 is a number. Give text. Mend it" in told
    (path := tmp_path / "a.progress.json").write_text('{"plan": "none"}')
    assert "is damaged: plan is text. Give a list." in refusal(read_run, path)


def test_a_body_for_the_dashboard(tmp_path):
    site = Site(tmp_path)
    with serving(site):
        answer = site.ask("/api/subject", body={"code": "S01", "stature_m": "tall"})
    assert (
        answer.text == "The request is not understood: stature_m is text. Give a number, in metres."
    )
