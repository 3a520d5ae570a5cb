import re
from pathlib import Path
from types import SimpleNamespace

import msgspec
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

from daq_service.cli.main import daq
from daq_service.config import Config, config_from_dict, config_to_dict, load_config
from daq_service.errors import ConfigError

ROOT = Path(__file__).parents[1]
KEYS = [(section, key) for section, keys in msgspec.to_builtins(Config()).items() for key in keys]


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("[plate]\nrate = 500", ["plate.rate", "Did you mean plate.rate_hz?"]),
        ("[plat]\nrate_hz = 500", ["Did you mean plate?"]),
        ("[plate]\nheight_m = 1", ["Did you mean imu.height_m?"]),
        ("[imu]\nheight_m = 105", ["imu.height_m", "too large", "from 0.1 to 2.5", "default, 1.0"]),
        ("[imu]\nprotocol = 'Xsens'", ["imu.protocol", "xsens"]),
        ("[imu]\ndriver = 'serial'", ["imu.port", "daq devices"]),
        ("[plate]\ndriver = 'ni'", ["sensitivity_mv_per_n", "certificate"]),
        ("[plate]\na_mm = 0.21", ["plate.a_mm", "default, 210"]),
        ("[plate]\nlowpass_hz = nan", ["plate.lowpass_hz", "finite"]),
        ("[plate]\nlowpass_hz = 500", ["plate.lowpass_hz", "below half"]),
        ("[plate]\nlowpass_hz = 14,3", ["line 2", "point"]),
        ("[network]\npublish = '5555'", ["network.publish", "tcp://127.0.0.1:5555"]),
        ("[imus.chest]\nhieght_m = 1", ["Did you mean imus.chest.height_m?"]),
        ("[imus]\nheight_m = 1", ["[imus.NAME]"]),
        ("[plates.net]", ["plates.net", "Choose another"]),
        ("[plates.'left foot']", ["plates.left foot", "Begin the name with a letter"]),
        ("[plates.Left]\n[imus.left]", ["plates.Left and imus.left", "Rename"]),
        ("[imu]\ndriver = 'serial'\nport = 'COM4'\n[imus.chest]", ["imus.chest.driver is missing"]),
        (
            "imu = {driver = 'serial', port = 'COM4'}\nimus.b = {driver = 'serial', port = 'com4'}",
            ["imu.port and imus.b.port", "its own"],
        ),
        ("[sync]\ntrial_line = 'port0'", ["sync.trial_line", "port0/line3"]),
        ("[sync]\ntrial_line = 'P0.3'\ntrigger_line = 'port0/line3'", ["the same line"]),
        ("[plate]\ndriver = 'off'\n[imu]\ndriver = 'off'", ["Switch one on"]),
    ],
)
def test_an_error_names_the_file_the_key_and_the_fix(tmp_path, text, told):
    (path := tmp_path / "lab.toml").write_text(text)
    with pytest.raises(ConfigError) as error:
        load_config(path)
    assert [part for part in [str(path), *told] if part not in str(error.value)] == []


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_it_reads_what_notepad_saves_and_counts_paths_from_its_folder(tmp_path, encoding):
    path = tmp_path / "lab.toml"
    path.write_text("[recording]\r\ndirectory = 'Maße'\r\n", encoding=encoding)
    assert load_config(path).recording.directory == str(tmp_path / "Maße")


def test_recordings_go_beside_the_file_unless_the_working_folder_has_them(tmp_path, monkeypatch):
    (working := tmp_path / "System32").mkdir()
    monkeypatch.chdir(working)
    (path := tmp_path / "lab.toml").touch()
    assert Path(load_config(path).recording.directory) == tmp_path / "recordings"
    (working / "recordings").mkdir()
    assert Path(load_config(path).recording.directory).absolute() == working / "recordings"


def test_on_windows_a_file_cannot_ask_for_ipc_but_a_recording_that_did_opens(tmp_path, monkeypatch):
    monkeypatch.setattr("daq_service.config.loading.sys", SimpleNamespace(platform="win32"))
    (path := tmp_path / "lab.toml").write_text("[network]\ncontrol = 'ipc://daq'")
    with pytest.raises(ConfigError, match=r"network\.control .* Windows.*tcp://"):
        load_config(path)
    assert config_from_dict({"network": {"control": "ipc://daq"}}).network.control == "ipc://daq"


def test_a_real_device_is_not_paired_with_a_simulated_one_by_omission():
    assert config_from_dict({"imu": {"driver": "serial", "port": "COM4"}}).plate.driver == "off"


def test_only_the_keys_that_a_file_sets_override_a_base(tmp_path):
    (path := tmp_path / "fix.toml").write_text("[plate]\na_mm = 120")
    plate = load_config(path, config_from_dict({"plate": {"b_mm": 200}})).plate
    assert (plate.a_mm, plate.b_mm) == (120, 200)


@given(
    st.sampled_from(KEYS),
    st.recursive(
        st.one_of(st.booleans(), st.integers(), st.floats(), st.text()),
        lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner),
        max_leaves=8,
    ),
)
def test_any_value_is_refused_clearly_or_survives_a_recording(where, value):
    section, key = where
    try:
        config = config_from_dict({section: {key: value}})
    except ConfigError as error:
        assert section in str(error)
    else:
        kept = config_to_dict(config)
        assert config_to_dict(config_from_dict(kept)) == kept
        assert "dashboard_token" not in kept["network"]


@pytest.mark.parametrize(("name", "args"), [("simulated.toml", []), ("real-rig.toml", ["--real"])])
def test_the_examples_are_what_daq_init_writes(name, args, tmp_path):
    CliRunner().invoke(daq, ["init", str(tmp_path / name), *args])
    assert (tmp_path / name).read_text("utf-8") == (ROOT / "config" / name).read_text("utf-8")


def test_the_simulated_example_holds_the_defaults():
    config = load_config(ROOT / "config" / "simulated.toml")
    assert msgspec.structs.replace(config, recording=Config().recording) == Config()


def test_the_real_example_needs_only_the_calibration(tmp_path):
    with pytest.raises(ConfigError, match="calibration certificate"):
        load_config(example := ROOT / "config" / "real-rig.toml")
    text = example.read_text().replace("[0, 0, 0, 0, 0, 0, 0, 0]", str([3.8] * 8))
    (path := tmp_path / "rig.toml").write_text(text)
    assert load_config(path).plate.driver == "ni"


def test_the_manual_explains_every_key():
    manual = (ROOT / "docs" / "technician" / "configuration.md").read_text(encoding="utf-8")
    parts = dict(re.findall(r"^## `\[(\w+)\]`$(.*?)(?=^## |\Z)", manual, re.MULTILINE | re.DOTALL))
    assert [(section, key) for section, key in KEYS if f"`{key}`" not in parts[section]] == []
