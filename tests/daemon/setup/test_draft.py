"""The form's entries, written into a file's text."""

import tomllib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq_service.config import PlateConfig
from daq_service.daemon.setup import rig_file
from daq_service.daemon.setup.draft import Draft
from daq_service.daemon.setup.entries import number_from
from daq_service.daemon.setup.signals import corner_of, lean_of
from daq_service.errors import ConfigError, InputError

EXAMPLE = (Path(__file__).parents[3] / "config" / "real-rig.toml").read_text("utf-8")
VALUES = [7.79, 7.82, 7.86, 7.77, 3.76, 3.81, 3.74, 3.79]
CELLS = [f"plate.sensitivity_mv_per_n.{index}" for index in range(8)]
CERTIFICATE = {name: str(x).replace(".", ",") for name, x in zip(CELLS, VALUES, strict=True)}


def draft(text, entries=()):
    return Draft(text, Path("lab").absolute(), dict(entries))


def sound(text, entries=()):
    made = draft(text, entries)
    assert (made.wrong, made.problems, made.reading.problems) == ({}, [], ())
    return made


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("7,81", 7.81),
        (" 7.81 ", 7.81),
        ("−41", -41),
        (",5", 0.5),
        ("1,2E-3", 0.0012),
        ("210,0", 210),
    ],
)
def test_a_number_takes_either_decimal_sign(text, number):
    assert number_from(text) == number


@pytest.mark.parametrize(
    "text", ["", "1.234,5", "7,81 mV", "nan", "inf", "1e999", "1_0", "٣", "1 2"]
)
def test_anything_else_is_no_number(text):
    with pytest.raises(InputError):
        number_from(text)


def test_only_the_changed_lines_change_and_they_keep_their_comments():
    made = sound(EXAMPLE, CERTIFICATE | {"plate.a_mm": "120,5", "imu.port": "COM7"})
    pairs = zip(EXAMPLE.splitlines(), made.text.splitlines(), strict=True)
    changed = [(old, new) for old, new in pairs if old != new]
    assert [new.split()[0] for _, new in changed] == ["sensitivity_mv_per_n", "a_mm", "port"]
    assert all(old.partition("#")[2] == new.partition("#")[2] for old, new in changed)
    assert list(made.reading.config.plate.sensitivity_mv_per_n) == VALUES


def test_a_real_plate_never_gets_the_simulators_sensitivities_or_its_imu():
    made = draft("", {"plate.driver": "ni"})
    assert [made.shown[name] for name in CELLS] == [""] * 8
    assert set(made.wrong) == set(CELLS)
    assert made.shown["imu.driver"] == "off"


@pytest.mark.parametrize(
    "written",
    [
        "[7,79, 7,82, 7,86, 7,77, 3,76, 3,81, 3,74, 3,79]",
        "[7,79; 7,82; 7,86; 7,77;\n  3,76; 3,81; 3,74; 3,79]  # from the certificate",
    ],
)
def test_decimal_commas_in_the_file_are_shown_and_mended_by_saving(written):
    text = f"[plate]\ndriver = 'ni'\nsensitivity_mv_per_n = {written}\na_mm = 120,5\nb_mm = '99,5'"
    made = sound(text)
    plate = made.reading.config.plate
    assert (list(plate.sensitivity_mv_per_n), plate.a_mm, plate.b_mm) == (VALUES, 120.5, 99.5)
    assert made.shown[CELLS[0]] == "7,79"


def test_a_wrong_value_is_shown_with_its_problem_until_it_is_mended():
    made = draft("[imu]\nheight_m = 105")
    assert made.shown["imu.height_m"] == "105"
    assert "write 1.05" in made.wrong["imu.height_m"]
    assert (
        sound("[imu]\nheight_m = 105", {"imu.height_m": "1,05"}).reading.config.imu.height_m == 1.05
    )


def test_a_driver_that_cannot_be_read_does_not_become_the_simulator():
    for written in ("serial", "'Serial'"):
        assert sound(f"[imu]\nport = 'COM4'\ndriver = {written}").shown["imu.driver"] == "serial"
    assert list(draft("[imu]\ndriver = xsens").wrong) == ["imu.driver"]


def test_a_line_of_the_rig_that_has_no_field_is_set_aside_with_a_word():
    made = sound("[imu]\nhieght_m = 1.1\nblock_ms = 1,5")
    assert ["block_ms" in made.set_aside[0], "hieght_m" in made.set_aside[1]] == [True, True]


@pytest.mark.parametrize(
    "text",
    [
        '[recording]\ndirectory = "D:\\data"',
        '[recording]\ndirectory = "D:\\recordings\\neu"',
        "[network]\nkeys = keys",
        "[plate]\ngrpc = lab-pc:31763",
        "[network\nkeys = 'keys'",
    ],
)
def test_a_fault_outside_the_rig_is_never_saved_away(text):
    (problem,) = draft(text).problems
    assert "mend it in an editor" in problem


@pytest.mark.parametrize(
    "name",
    [
        *("recording.directory", "network.dashboard", "network.dashboard_token", "network.keys"),
        *("network.remote_setup", "plate.path", "plate.grpc", "imu.path", "plates.x.a_mm"),
    ],
)
def test_no_path_address_key_or_token_can_be_entered(name):
    with pytest.raises(InputError, match="the rig's settings only"):
        draft("", {name: "x"})


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("imu.port", "socket://127.0.0.1:1"),
        ("imu.port", "/dev/../etc/lab"),
        ("imu.port", "/dev/shm/lab"),
        ("imu.port", "C:\\lab\\file"),
        ("imu.driver", "file"),
        ("plate.device", "Dev1/ai0"),
    ],
)
def test_nor_can_one_hide_in_a_field(name, text):
    assert list(draft(EXAMPLE, CERTIFICATE | {name: text}).wrong) == [name]


NAMES = list(draft(EXAMPLE).shown)


@given(st.dictionaries(st.sampled_from(NAMES), st.text(max_size=12) | st.from_regex(r"\A\d,\d\Z")))
def test_no_entry_changes_anything_but_the_devices(entries):
    before, after = tomllib.loads(EXAMPLE), tomllib.loads(draft(EXAMPLE, entries).text)
    for settings in (before, after):
        assert not {"path", "grpc"} & {*settings.pop("plate"), *settings.pop("imu")}
    assert after == before


def test_a_plate_changes_to_six_outputs_and_back():
    cells = {
        f"plate.matrix.{i}.{j}": "500" if i == j else "0,5" for i in range(6) for j in range(6)
    }
    cells["plate.outputs"], kistler = "six", sound(EXAMPLE, CERTIFICATE).text
    sizes = {"plate.az0_mm": "0", "plate.width_mm": "464", "plate.length_mm": "508"}
    assert set(draft(kistler, cells).wrong) == set(sizes)
    six = sound(kistler, cells | sizes)
    plate = six.reading.config.plate
    assert (plate.matrix[1][:3], plate.channels) == ((0.5, 500, 0.5), (0, 1, 2, 3, 4, 5))
    assert draft(six.text).shown["plate.outputs"] == "six"
    assert set(draft(six.text, {"plate.outputs": "eight"}).wrong) == set(CELLS)
    eight = sound(six.text, CERTIFICATE | {"plate.outputs": "eight"}).reading.config.plate
    assert (eight.matrix, len(eight.channels)) == ((), 8)


def test_a_further_device_gets_a_table_of_its_own():
    entries = {"imus.chest.driver": "serial", "imus.chest.port": "COM5"}
    assert sound(EXAMPLE, CERTIFICATE | entries).reading.config.imus["chest"].port == "COM5"
    with pytest.raises(InputError, match="cannot name a device"):
        draft(EXAMPLE, {"imus.left foot.driver": "serial"})


def test_saving_keeps_the_old_bytes_the_line_ends_and_the_mode(tmp_path):
    (path := tmp_path / "lab.toml").write_bytes(old := b"# Ma\xdfe\r\n[imu]\r\nbaud = 9600\r\n")
    path.chmod(0o600)
    mode, text = path.stat().st_mode, rig_file.text_of(path)
    copy = rig_file.replace_text(path, text, text.replace("9600", "115200"))
    assert copy.read_bytes() == old
    assert path.read_bytes() == "# Maße\r\n[imu]\r\nbaud = 115200\r\n".encode()
    assert path.stat().st_mode == copy.stat().st_mode == mode
    with pytest.raises(ConfigError, match="edited meanwhile"):
        rig_file.replace_text(path, text, "")


@pytest.mark.parametrize("facing_deg", [0, 90])
def test_corners_and_leans_are_the_subjects(facing_deg):
    plate, nan = PlateConfig(facing_deg=facing_deg), float("nan")
    places = [(200, 200), (-200, 200), (200, -200), (200, 10), (nan, nan)]
    corners = ["front right", "back right", "front left", "", ""]
    assert [corner_of(*place, plate) for place in places] == corners
    leans = [(60, 20), (-60, 0), (10, 50), (0, -50), (8, 8), (nan, nan)]
    assert [lean_of(*place) for place in leans] == ["forward", "back", "right", "left", "", ""]
