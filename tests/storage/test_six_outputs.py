"""A plate with six outputs, from a recording or a table to its results and exports."""

import csv

import ezc3d
import numpy as np
import pytest

from daq_service.analysis.report import render_report
from daq_service.analysis.results import analyze_file
from daq_service.analysis.trial_result import trial_result
from daq_service.config import config_from_dict
from daq_service.daemon.simulation import simulated_rig
from daq_service.errors import ConfigError, InputError
from daq_service.methods.quality import moment_noise
from daq_service.storage.exports import export_bids, export_c3d, export_csv
from daq_service.storage.exports.samples import OUTLINE
from daq_service.storage.formats import ReadOptions, read_measurement
from daq_service.storage.formats.volts import volts_source
from daq_service.storage.playback import read_messages
from daq_service.storage.recording import Trial, open_recording, write_recording
from tests.daemon_process import write_config
from tests.fakes.six_outputs import BERTEC, certificate, six_outputs, volts_under

COLUMNS = ("fx_v", "fy_v", "fz_v", "mx_v", "my_v", "mz_v")
PLATE = six_outputs(rate_hz=200, facing_deg=90, position_mm=[100, -250], lowpass_hz=0)
T_S = np.arange(1200) / 200
X_MM, Y_MM = 30 + 8 * np.sin(2 * T_S), -60 + 15 * np.cos(3 * T_S)
FORCE_N = np.column_stack([40 * np.sin(5 * T_S), 30 * np.cos(4 * T_S), 650 + 20 * np.sin(T_S)])
TWIST_N_M = 2 * np.sin(7 * T_S)
VOLTS = volts_under(PLATE, X_MM, Y_MM, FORCE_N, TWIST_N_M)
ZERO_V = np.array([0.02, -0.03, 0.11, -0.07, 0.05, 0.01])
# Facing 90° is facing along -x, with -y to the right.
COP_MM = np.column_stack([-X_MM, -Y_MM])


def recorded(path, volts=VOLTS + ZERO_V):
    config = config_from_dict({"plate": PLATE, "imu": {"driver": "off"}})
    write_recording(path, config, volts, trial=Trial("S01", "eyes open"), zero_v=ZERO_V)
    return path


@pytest.fixture
def recording(tmp_path):
    return recorded(tmp_path / "six.mcap")


def replayed(path, topic, *names, **options):
    messages = list(read_messages(path, [topic], **options))
    return np.column_stack([np.concatenate([one[name] for one in messages]) for name in names])


def platforms(path):
    return ezc3d.c3d(str(path), extract_forceplat_data=True)["data"]["platform"]


def test_a_recording_gives_the_loads_that_were_put_on_the_plate(recording):
    plate = read_measurement(recording).plate
    np.testing.assert_allclose(plate.cop_mm, COP_MM, atol=1e-9)
    np.testing.assert_allclose(plate.force_n, FORCE_N, atol=1e-9)
    whole = open_recording(recording)
    assert whole.plate.columns == COLUMNS
    np.testing.assert_array_equal(
        whole.plate.values - whole.plate_zero_v(), VOLTS + ZERO_V - ZERO_V
    )


def test_a_replay_gives_them_too(recording):
    played = replayed(recording, "plate.cop", "ap_mm", "ml_mm", "free_moment_n_m")
    np.testing.assert_allclose(played, np.column_stack([COP_MM, TWIST_N_M]), atol=1e-9)
    np.testing.assert_array_equal(replayed(recording, "plate.raw", *COLUMNS), VOLTS + ZERO_V)


@pytest.mark.parametrize("excerpt", [None, OUTLINE], ids=["whole", "piece by piece"])
def test_ezc3d_finds_our_cop_in_the_c3d_export(recording, tmp_path, excerpt):
    export_c3d(read_measurement(recording, ReadOptions(excerpt=excerpt)), tmp_path / "six.c3d")
    (theirs,) = platforms(tmp_path / "six.c3d")
    ours = read_measurement(recording).plate
    in_room_mm = (ours.cop_mm + PLATE["position_mm"])[:, ::-1]
    np.testing.assert_allclose(theirs["center_of_pressure"][:2].T, in_room_mm, atol=1e-4)
    np.testing.assert_allclose(theirs["force"][2], FORCE_N[:, 2], atol=1e-3)
    np.testing.assert_allclose(theirs["Tz"][2], 1000 * TWIST_N_M, atol=0.01)
    assert list(
        ezc3d.c3d(str(tmp_path / "six.c3d"))["parameters"]["FORCE_PLATFORM"]["TYPE"]["value"]
    ) == [4]


@pytest.mark.parametrize(("export", "name"), [(export_c3d, "x.c3d"), (export_csv, "x.csv")])
def test_an_export_reads_back(recording, tmp_path, export, name):
    ours = read_measurement(recording)
    export(ours, tmp_path / name)
    back = read_measurement(tmp_path / name).plate
    for key in ("cop_mm", "force_n", "moment_n_m"):
        np.testing.assert_allclose(getattr(back, key), getattr(ours.plate, key), atol=2e-4)


def test_csv_and_bids_hold_the_six_outputs(recording, tmp_path):
    ours = read_measurement(recording)
    (path,) = export_csv(ours, tmp_path / "x.csv")
    first = next(csv.DictReader(path.read_text("utf-8").splitlines()))
    assert [float(first[name]) for name in COLUMNS] == pytest.approx(VOLTS[0] + ZERO_V)
    assert "fz1_v" not in first
    (motion,) = export_bids(ours, tmp_path / "bids")
    (channels,) = motion.parent.glob("*channels.tsv")
    listed = list(csv.DictReader(channels.read_text("utf-8").splitlines(), delimiter="\t"))
    in_volts = [number for number, row in enumerate(listed) if row["units"] == "V"]
    assert tuple(listed[number]["name"] for number in in_volts) == COLUMNS
    np.testing.assert_allclose(np.loadtxt(motion)[:, in_volts], VOLTS + ZERO_V, atol=1e-8)


def test_config_corrects_a_recorded_matrix_and_origin(recording, tmp_path):
    changes = {"matrix": (2 * certificate()).tolist(), "ax0_mm": PLATE["ax0_mm"] + 10}
    config = write_config(tmp_path, plate=changes)
    plate = read_measurement(recording, ReadOptions(config_path=config)).plate
    np.testing.assert_allclose(plate.force_n, 2 * FORCE_N, atol=1e-9)
    np.testing.assert_allclose(plate.cop_mm, COP_MM + np.array([10, 0]), atol=1e-9)
    played = replayed(recording, "plate.cop", "ap_mm", "ml_mm", config=config)
    np.testing.assert_allclose(played, plate.cop_mm, atol=1e-9)


def test_config_cannot_make_a_recorded_plate_one_of_the_other_kind(recording, tmp_path):
    write_recording(eight := tmp_path / "eight.mcap", config_from_dict({}), np.ones((100, 8)))
    for path, plate, words in (
        (recording, {"sensitivity_mv_per_n": [3.8] * 8}, "six outputs"),
        (recording, {"matrix": [], "channels": list(range(8))}, "six outputs"),
        (eight, PLATE | {"channels": list(range(6))}, "eight channels"),
    ):
        config = write_config(tmp_path, plate=plate)
        with pytest.raises(ConfigError, match=f"another kind of plate .* has {words}"):
            read_measurement(path, ReadOptions(config_path=config))
        with pytest.raises(ConfigError, match="another kind of plate"):
            list(read_messages(path, config=config))


def test_the_result_counts_clipping_and_takes_q_from_the_moments(recording, tmp_path):
    result = trial_result(recording)["quality"]
    swing_v = np.ptp(VOLTS[:, 3:5], axis=0).mean()
    assert result["q"] == pytest.approx(np.log10(2**16 * swing_v / 20) / 2, abs=0.01)
    volts = VOLTS + ZERO_V
    volts[300:307, 5] = 9.95
    assert trial_result(recorded(tmp_path / "c.mcap", volts))["quality"]["clipped_samples"] == 7


def test_the_reports_methods_tell_of_the_matrix(recording):
    page = render_report([recording])
    assert "from the six outputs of" in page
    assert "x = 4.5 mm, y = −7 mm, z = −38 mm" in page
    assert "eight channels" not in page


def test_a_tares_noise_is_that_of_the_moments():
    plate = config_from_dict({"plate": {"matrix": np.diag(BERTEC).tolist()}}).plate
    volts = np.random.default_rng(0).normal(0, 4e-4, (40_000, 6))
    expected = 4e-4 * 1000 * np.array(BERTEC[3:5]) / np.sqrt(500)
    assert moment_noise(volts, 1000, plate) == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize("named", [True, False])
def test_a_table_of_volts_is_analysed_replayed_and_played_with_the_matrix(tmp_path, named):
    order = [5, 3, 0, 1, 2, 4]
    names = [COLUMNS[i] if named else f"ai{number}" for number, i in enumerate(order)]
    path, header = tmp_path / "volts.csv", ",".join(["t_s", *names])
    np.savetxt(
        path, np.column_stack([T_S, VOLTS[:, order]]), "%.12f", ",", header=header, comments=""
    )
    plate = PLATE | ({} if named else {"channels": np.argsort(order).tolist()})
    config = write_config(tmp_path, plate=plate)
    found = read_measurement(path, ReadOptions(config_path=config)).plate
    np.testing.assert_allclose(found.cop_mm, COP_MM, atol=1e-6)
    played = replayed(path, "plate.cop", "ap_mm", "ml_mm", config=config)
    np.testing.assert_allclose(played, COP_MM, atol=1e-6)
    source = volts_source(
        config_from_dict({"plate": plate | {"driver": "file", "path": str(path)}}).plate
    )
    source.open(pytest.fail)
    np.testing.assert_allclose(source.read().values[0], VOLTS[0], atol=1e-9)
    with pytest.raises(InputError, match="plate's matrix" if named else "not balance data"):
        read_measurement(path)


def test_a_simulated_body_on_plates_of_both_kinds_has_its_true_net_cop(tmp_path):
    common = {"driver": "sim", "rate_hz": 200}
    config = config_from_dict(
        {
            "plate": common | {"position_mm": [0, -250]},
            "plates": {"right": six_outputs(**common, position_mm=[0, 250], facing_deg=270)},
            "imu": {"driver": "off"},
            "simulation": {"plate_clock_error": 0},
        }
    )
    rig = simulated_rig(config)
    rig.record(5)
    record = rig.record(4)
    samples = {name: record.samples[name] for name in config.devices}
    zeros_v = {name: record.zeros_v[name][0] for name in config.devices}
    path = tmp_path / "both.mcap"
    write_recording(path, config, trial=Trial("S", "C"), zero_v=zeros_v, devices=samples)
    true_mm = rig.net_cop_mm(5, 1 / 200, 800)
    live_mm = replayed(path, "net.cop", "ap_mm", "ml_mm")
    assert np.abs(live_mm.mean(axis=0) - true_mm.mean(axis=0)).max() < 0.2
    ours = read_measurement(path)
    assert np.abs(ours.plates["right"].cop_mm - record.paths_mm["right"]).mean() < 0.05
    export_c3d(ours, tmp_path / "both.c3d")
    for plate, theirs in zip(ours.plates.values(), platforms(tmp_path / "both.c3d"), strict=True):
        in_room_mm = (plate.cop_mm + plate.position_mm)[:, ::-1]
        np.testing.assert_allclose(theirs["center_of_pressure"][:2].T, in_room_mm, atol=2e-4)
    nets = [
        next(one for one in analyze_file(file) if one["source"] == "net")["metrics"][
            "rms_distance_ml_mm"
        ]
        for file in (path, tmp_path / "both.c3d")
    ]
    assert nets == pytest.approx([true_mm[:, 1].std()] * 2, rel=0.02)
