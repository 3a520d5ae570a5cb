"""A file with several faults, as technicians and Notepad make them."""

import json
import tomllib
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

from daq_service.cli.main import daq
from daq_service.config import config_to_dict, load_config
from daq_service.config.broken_lines import salvage
from daq_service.config.loading import load_for_set_up, read_config
from daq_service.errors import ConfigError

SPLIT = "[7,81, 7,78, 7,85, 7,83, 3,77, 3,79, 3,75, 3,78]"


def error_of(tmp_path, text):
    (path := tmp_path / "lab.toml").write_text(text, encoding="utf-8")
    with pytest.raises(ConfigError) as error:
        load_config(path)
    return str(error.value)


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("[imu]\nheight_m = 1,05", ["imu.height_m", "decimal comma", "1.05"]),
        ("[imu]\nheight_m = '1,05'", ["imu.height_m", "decimal comma", "1.05"]),
        (f"[plate]\nsensitivity_mv_per_n = {SPLIT}", ["16", "decimal comma"]),
        ("[plate]\nsensitivity_mv_per_n = [7,81; 7,78]", ["line 2", "decimal comma", "7.81"]),
        ("[plate]\nsensitivity_mv_per_n = [\n 7,05,\n 7,78,\n]", ["line 2", "decimal comma"]),
        ("[plates.left]\nposition_mm = [12,5, 30]", ["plates.left.position_mm", "decimal comma"]),
        ("[plate]\nmatrix = [[37,5, 0, 0, 0, 0, 0]]", ["plate.matrix has 7", "decimal comma"]),
        ("[imu]\nheight_m = 105", ["centimetres, write 1.05"]),
        ("[imus.chest]\nheight_m = 1350", ["imus.chest.height_m", "millimetres, write 1.35"]),
        ("[plate]\na_mm = 0.21", ["metres, write 210"]),
        ('[recording]\ndirectory = "D:\\recordings\\neu"', ["line break", "single quotes"]),
        ('[recording]\ndirectory = "D:\\data"', ["recording.directory", "single quotes"]),
        ("[imu]\nport = “COM4”", ["imu.port", "word processor"]),
        ("[imu]\nbaud = 1\nbaud = 2", ["imu.baud, in line 3", "twice"]),
        ('[imu]\ndriver =\u00a0"sim"', ["imu.driver", "no-break space"]),
        ("[plate]\naz0_mm = 41", ["plate.az0_mm", "write -41"]),
        ("[imu\nbaud = 1", ["line 1", "in brackets"]),
    ],
)
def test_the_cause_is_named_once(tmp_path, text, told):
    error = error_of(tmp_path, text)
    assert [part for part in told if part not in error] == []
    assert "\n" not in error


def test_every_fault_is_listed_and_the_rest_is_read(tmp_path):
    text = """
[plate]
driver = "ni"
a_mm = 210,5
b_mm = 200
sensitivity_mv_per_n = [0, 0, 0, 0, 0, 0, 0, 0]
[imu]
driver = "serial"
port = COM4
height_m = 105
hieght = 1
[imus.chest]
driver = "sim"
[recording]
directory = "D:\\recordings\\neu"
"""
    lines = error_of(tmp_path, text).split("\n")
    keys = ("a_mm", "imu.port", "directory", "height_m", "hieght", "sensitivity")
    assert [key in line for key, line in zip(keys, lines, strict=True)] == [True] * 6
    reading = read_config(tmp_path / "lab.toml")
    assert reading.config.plate.b_mm == 200
    assert list(filter(reading.is_sound, ("plate", "imu", "imus.chest"))) == ["imus.chest"]


def test_a_line_with_the_token_is_not_quoted(tmp_path):
    assert "secret" not in error_of(tmp_path, "[network]\ndashboard_token = my secret 12,5")


def test_a_file_that_notepad_gave_another_ending_is_found(tmp_path):
    (tmp_path / "lab.toml.txt").touch()
    with pytest.raises(ConfigError, match=r"saved as lab\.toml\.txt"):
        load_config(tmp_path / "lab.toml")


def test_notepads_ansi_is_read(tmp_path):
    (path := tmp_path / "lab.toml").write_bytes(b"# 5 \x80\r\n[recording]\r\ndirectory = 'Ma\xdfe'")
    assert load_config(path).recording.directory == str(tmp_path / "Maße")


def test_set_up_gets_addresses_that_work_and_keeps_the_keys(tmp_path):
    (path := tmp_path / "lab.toml").write_text("[network]\npublish = '5555'\nkeys = 'keys'")
    config, (problem,) = load_for_set_up(path)
    assert "network.publish" in problem
    assert (config.network.publish, config.network.keys) == (
        "tcp://127.0.0.1:5555",
        str(tmp_path / "keys"),
    )


def test_a_rig_that_uses_no_new_key_states_none_to_an_earlier_release():
    released = json.loads(Path(__file__).with_name("released-surface.json").read_text("utf-8"))
    stated = config_to_dict(load_config())
    keys = {f"{table}.{key}" for table in ("plate", "network") for key in stated[table]}
    assert [key for key in keys if f'"{key}"' not in json.dumps(released)] == []


PIECES = ["[plate]", "[imu", "a = 1", "b = [1,", "2]", "c = 1,5", 'd = "\\q', "'''", "#", "=", "\0"]


@given(st.lists(st.sampled_from(PIECES) | st.text(max_size=8), max_size=12))
def test_what_is_salvaged_is_toml_and_a_sound_text_stays_as_it_is(lines):
    text = "\n".join(lines)
    salvaged, broken = salvage(text)
    tomllib.loads(salvaged)
    assert (salvaged == text) == (not broken)


def test_set_ups_file_with_notepads_ending_is_pointed_out(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "daq-rig.toml.txt").touch()
    done = CliRunner(env={"DAQ_CONFIG": None}).invoke(daq, ["check", "adc", "--simulate"])
    assert "Rename it to daq-rig.toml" in done.stderr
