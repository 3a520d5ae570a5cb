"""The lab checks of a plate with six outputs, and the slips in copying its matrix."""

from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest

from daq_service.config import config_from_dict
from daq_service.labchecks import routines
from daq_service.labchecks.bench import Bench
from daq_service.labchecks.files import write_take
from daq_service.labchecks.rod import RodSetup, check_rod
from drivers.simulated.lab import Lab
from drivers.simulated.plate import PlateBuild
from tests.daemon_process import write_config
from tests.fakes.ni import FakeUsb6002, fake_ni_library
from tests.fakes.six_outputs import AMTI, BERTEC, certificate, six_outputs, volts_under
from tests.labchecks.weighing import Weighing

NAMES = ["fx", "fy", "fz", "mx", "my", "mz"]
QUICK = {"rod": ("--duration", 10), "pendulum": ("--repeats", 2), "weight": (), "adc": ()}
# NIST Special Publication 811, appendix B.
POUND_N, POUND_INCH_N_M, POUND_FOOT_N_M = 4.448222, 0.1129848, 1.355818


def rows(force, moment):
    return np.repeat([force, moment], 3)[:, None]


def column(output, factor):
    return lambda matrix: matrix * np.where(np.arange(6) == output, factor, 1)


SLIPS = {
    "lb and lb·in": ("units", lambda m: m / rows(POUND_N, POUND_INCH_N_M)),
    "lb and lb·ft": ("units", lambda m: m / rows(POUND_N, POUND_FOOT_N_M)),
    "N·mm": ("units", lambda m: m * rows(1, 1000)),
    "not divided by 10 V and a gain of 4000": ("gain", lambda m: m * 0.04),
    "µV taken for V": ("gain", lambda m: m * 1e-6),
    "mV taken for µV": ("gain", lambda m: m * 1000),
    "another gain": ("gain", lambda m: m * 2),
    "US units, not divided": ("units", lambda m: 0.04 * m / rows(POUND_N, POUND_INCH_N_M)),
    "US units, transposed": ("transposed", lambda m: (m / rows(POUND_N, POUND_INCH_N_M)).T),
    "not inverted": ("inverse", lambda m: np.linalg.inv(m * 0.04)),
    "all signs": ("inverted", lambda m: -m),
    "the sign of Fz": ("inverted", column(2, -1)),
    "the sign of My": ("inverted", column(4, -1)),
    "another gain on Fz": ("range", column(2, 4)),
    "another gain on Mx": ("range", column(3, 0.5)),
}


def weighed(diagonal, seed, **options):
    true = six_outputs(diagonal, seed, facing_deg=90 * seed)
    return true, Weighing(true, seed, crosstalk=0.0003, **options)


@pytest.mark.parametrize("diagonal", [AMTI, BERTEC], ids=["AMTI", "Bertec"])
@pytest.mark.parametrize("slip", list(SLIPS))
def test_the_weight_names_each_slip_and_gives_the_certificate_back(slip, diagonal):
    name, slipped = SLIPS[slip]
    for seed in range(3):
        true, weighing = weighed(diagonal, seed)
        entered = true | {"matrix": slipped(np.array(true["matrix"])).tolist()}
        corrected = weighing.corrected(entered, name)
        np.testing.assert_allclose(corrected["matrix"], true["matrix"], rtol=2e-6)


def times_the_limits(true, points_mm):
    """By how much a transposed matrix errs in Fz or the CoP, in closed form."""
    matrix, turn = np.array(true["matrix"]), np.radians(true["facing_deg"])
    # The marks are a square about the middle, so a quarter turn only reorders them.
    assert np.isclose(np.sin(2 * turn), 0)
    x, y = (points_mm + np.array([true["ax0_mm"], true["ay0_mm"]])).T / 1000
    none = np.zeros_like(x)
    fx, fy, fz, mx, my, _ = matrix.T @ np.linalg.solve(matrix, [none, none, none + 1, y, -x, none])
    depth = true["az0_mm"] / 1000
    missed_m = np.hypot((depth * fx - my) / fz - x, (mx + depth * fy) / fz - y)
    return max(np.abs(fz - 1).max() / 0.02, missed_m.max() / 0.005, np.hypot(fx, fy).max() / 0.05)


@pytest.mark.parametrize("diagonal", [AMTI, BERTEC], ids=["AMTI", "Bertec"])
def test_a_transposed_matrix_is_named_whenever_it_errs_beyond_the_limits(diagonal):
    clearly_beyond = 0
    for seed in range(30):
        true, weighing = weighed(diagonal, seed)
        entered = true | {"matrix": np.transpose(true["matrix"]).tolist()}
        right = weighing.check(true)
        assert (right.outcome, right.conclusive) == ("pass", True)
        # The hand and the noise may add or take away a quarter of a limit.
        if times_the_limits(true, weighing.points) > 1.25:
            clearly_beyond += 1
            assert weighing.corrected(entered, "transposed") == true
    assert clearly_beyond >= 20


def test_a_transposed_matrix_within_the_limits_is_still_pointed_out():
    matrix = np.diag(AMTI)
    matrix[2, 3], matrix[2, 4] = -0.26, 0.25
    weighing = Weighing({"matrix": matrix.tolist(), "clip_v": 10}, crosstalk=0)
    result = weighing.check({"matrix": matrix.T.tolist(), "clip_v": 10})
    assert (result.outcome, result.conclusive) == ("pass", False)
    assert "rows and columns of plate.matrix" in result.advice[0]


def test_marks_that_are_off_are_not_mended_by_transposing_a_right_matrix():
    matrix = np.diag(AMTI)
    matrix[2, 3] = -0.4
    true = {"matrix": matrix.tolist(), "clip_v": 10}
    for off_mm in (6.5, -6.5):
        (cause,) = Weighing(true, crosstalk=0, off_mm=np.array([off_mm, 0])).check(true).causes
        assert (cause.name, cause.correction) == ("marks", {})


def test_the_origins_signs_the_facing_and_the_wires_are_corrected():
    true, weighing = weighed(AMTI, 0)
    assert weighing.corrected(true | {"ax0_mm": -4.5, "ay0_mm": 7.0}, "origin") == true
    assert weighing.corrected(true | {"facing_deg": 270}, "rotated") == true
    for i, j in combinations(range(6), 2):
        inputs = list(range(6))
        inputs[i], inputs[j] = j, i
        if {i, j} & {2, 3, 4}:
            corrected = weighing.corrected(true | {"channels": inputs}, "swapped")
            assert corrected["channels"] == list(range(6))


@pytest.mark.parametrize(
    ("factor", "offered"), [(1.1, False), (1.25, False), (2.2, False), (37, True)]
)
def test_what_may_be_a_wrong_mass_does_not_become_the_calibration(factor, offered):
    true, weighing = weighed(AMTI, 0)
    (cause,) = weighing.check(true | {"matrix": (certificate() * factor).tolist()}).causes
    assert (cause.name, bool(cause.correction)) == ("gain", offered)


@pytest.fixture
def rig(tmp_path):
    plate = six_outputs(rate_hz=100, facing_deg=180, width_mm=464, length_mm=508)
    return write_config(tmp_path, plate=plate, imu={"rate_hz": 100})


@pytest.mark.parametrize("name", list(QUICK))
def test_a_healthy_plate_passes(check, rig, name):
    result = check(name, "--simulate", "--config", rig, *QUICK[name])
    assert (result.exit_code, result.json["outcome"], result.causes) == (0, "pass", [])


@pytest.mark.parametrize(
    ("name", "fault"),
    [
        *(
            (name, fault)
            for name in ("weight", "rod", "pendulum")
            for fault in ("swapped", "inverted", "dead", "range")
        ),
        *(("weight", fault) for fault in ("rotated", "transposed", "units")),
        ("pendulum", "rotated"),
    ],
)
def test_each_simulated_fault_is_caught_and_named(check, rig, name, fault):
    result = check(name, "--simulate", "--config", rig, "--fault", fault, *QUICK[name])
    assert (result.exit_code, result.causes) == (1, [fault])


def test_a_fault_of_the_other_kind_of_plate_is_refused(check, rig):
    for words in (("--config", rig, "--fault", "geometry"), ("--fault", "transposed")):
        result = check("weight", "--simulate", *words)
        assert result.exit_code == 1
        assert "for this plate. Choose swapped" in result.stderr


def rod_takes(inputs=None):
    config = config_from_dict({"plate": six_outputs(rate_hz=100), "imu": {"rate_hz": 100}})
    lab = Lab(replace(PlateBuild.like(config.plate), inputs=inputs), sensors_m=(0.3, 1.0))
    return routines.simulate(lab, routines.rod_steps(config, 3, 8), config)


@pytest.mark.parametrize("output", [0, 1, 5])
def test_the_rod_sees_the_outputs_that_a_weight_cannot(output):
    for factor, words in ((-1, "is inverted"), (0, f"(input {output}) is dead")):
        takes = rod_takes(np.diag(np.where(np.arange(6) == output, factor, 1)))
        (cause,) = check_rod(takes, RodSetup(r1_m=0.3, r2_m=1.0)).causes
        assert cause.text.startswith(f"{NAMES[output]} {words}")


def test_the_rods_kept_samples_are_read_again_with_the_matrix_only(check, tmp_path):
    for number, take in enumerate(rod_takes()):
        write_take(Path(f"{number}.csv"), take)
    words = ("rod", "0.csv", "1.csv", "2.csv", "--r1", 0.3, "--r2", 1)
    rig = write_config(tmp_path, "rig.toml", plate=six_outputs())
    assert check(*words, "--config", rig).json["outcome"] == "pass"
    assert "six raw outputs. Give --config" in check(*words).stderr


def test_q_is_that_of_the_two_moments_and_needs_no_calibration(check):
    t_s = np.arange(1000) / 100
    plate = {"matrix": np.diag(AMTI), "ax0_mm": 0, "ay0_mm": 0, "az0_mm": 0}
    force_n = np.tile([0, 0, 600], (1000, 1))
    volts = volts_under(plate, 5 * np.sin(np.pi * t_s), 10 * np.cos(np.pi * t_s), force_n)
    header = "t_s," + ",".join(f"{name}_v" for name in NAMES)
    np.savetxt("v.csv", np.column_stack([t_s, volts]), delimiter=",", header=header, comments="")
    found = check("adc", "v.csv").json
    assert found["amplitude_v"] == pytest.approx(600 * 0.015 / 14.9, rel=1e-3)
    assert found["peak_v"] == pytest.approx(600 / 146.5, rel=1e-3)


def test_a_live_weight_check_through_the_ni_driver_keeps_samples_that_read_back(
    check, tmp_path, monkeypatch
):
    plate = six_outputs(driver="ni", tare_s=0.2, channels=[7, 6, 5, 4, 3, 2])
    inputs_v = np.full(8, 0.03)

    def obey(_, step):
        if step.name != "Zero":
            inputs_v[plate["channels"]] += volts_under(plate, -50, 100, [0, 0, 20 * 9.80665])[0]

    monkeypatch.setattr(Bench, "_ask", obey)
    words = ("--config", write_config(tmp_path, plate=plate), "--mass", 20, "--point", "100,50")
    with fake_ni_library(FakeUsb6002(lambda index, _: np.tile(inputs_v, (len(index), 1)))):
        live = check("weight", *words, "--duration", 1).json
    assert (live["outcome"], live["source"]) == ("pass", "live")
    assert live["cop_error_mm"] < 0.1
    again = check("weight", *live["files"], *words).json
    assert again["cop_error_mm"] == pytest.approx(live["cop_error_mm"], abs=0.001)
