"""The correction that the weight check offers makes the same signals pass, and is the truth."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest

from daq_service.config import config_from_dict
from daq_service.labchecks import routines
from daq_service.labchecks.maths.weight import default_points_mm
from daq_service.labchecks.weight import WeightSetup, check_weight
from drivers.simulated.lab import Lab
from drivers.simulated.plate import PlateBuild
from tests.labchecks.weighing import RATE_HZ, Weighing, plate_of

SENSITIVITY = "sensitivity_mv_per_n"


def some_plate(seed):
    random = np.random.default_rng([seed, 7])
    nominal = np.repeat([7.8, 3.76], 4) * random.uniform(0.995, 1.005, 8)
    return {
        SENSITIVITY: nominal.round(3).tolist(),
        "channels": random.permutation(8).tolist(),
        "a_mm": [210, 120][seed % 2],
        "b_mm": [260, 200][seed % 2],
        "facing_deg": 90 * (seed % 4),
    }


def times(factors):
    return lambda true: {SENSITIVITY: (np.array(true[SENSITIVITY]) * factors).tolist()}


def one(channel, factor):
    return times(np.where(np.arange(8) == channel, factor, 1))


def wired(*order):
    return lambda true: {"channels": [true["channels"][i] for i in order]}


SLIPS = {
    "two vertical wires": ("swapped", wired(0, 1, 2, 3, 4, 7, 6, 5)),
    "a vertical and a shear wire": ("swapped", wired(0, 6, 2, 3, 4, 5, 1, 7)),
    "one sign": ("inverted", one(5, -1)),
    "all signs": ("inverted", times(-1)),
    "vertical signs": ("inverted", times([1] * 4 + [-1] * 4)),
    "vertical times ten": ("range", times([1] * 4 + [10] * 4)),
    "all times ten": ("range", times(10)),
    "all a tenth": ("range", times(0.1)),
    "all without the decimal comma": ("gain", times(1000)),
    "V/N": ("gain", times(0.001)),
    "N/V": ("gain", lambda true: {SENSITIVITY: [1000 / s for s in true[SENSITIVITY]]}),
    "one times ten": ("gain", one(4, 10)),
    "one a tenth": ("gain", one(6, 0.1)),
    "one without its decimal comma": ("gain", one(7, 1000)),
    "vertical first": ("order", lambda true: {SENSITIVITY: np.roll(true[SENSITIVITY], 4).tolist()}),
    "a in cm": ("geometry", lambda true: {"a_mm": true["a_mm"] / 10}),
    "a for b": ("geometry", lambda true: {"a_mm": true["b_mm"], "b_mm": true["a_mm"]}),
    "whole distances": ("geometry", lambda true: {k: 2 * true[k] for k in ("a_mm", "b_mm")}),
    "a quarter turn": ("rotated", lambda true: {"facing_deg": true["facing_deg"] + 90}),
    "a half turn": ("rotated", lambda true: {"facing_deg": true["facing_deg"] - 180}),
}


@pytest.mark.parametrize("slip", list(SLIPS))
def test_the_correction_gives_back_the_certificates_very_values(slip):
    name, entered = SLIPS[slip]
    for seed in range(4):
        true = some_plate(seed)
        assert Weighing(true, seed).corrected(true | entered(true), name) == true


@pytest.mark.parametrize("seed", range(4))
def test_a_value_that_is_no_usual_slip_is_measured(seed):
    true = some_plate(seed)
    weighing = Weighing(true, seed)
    gain = weighing.corrected(true | one(4 + seed, 1.27)(true), "gain")
    assert gain[SENSITIVITY] == pytest.approx(true[SENSITIVITY], rel=0.01)
    size = weighing.corrected(true | {"b_mm": 310}, "geometry")
    assert (size["a_mm"], size["b_mm"]) == (true["a_mm"], pytest.approx(true["b_mm"], abs=3))
    turn = weighing.corrected(true | {"facing_deg": true["facing_deg"] + 20}, "rotated")
    assert turn == true


def test_the_vertical_wires_are_found_in_every_order_but_that_of_a_half_turn():
    true = some_plate(0)
    weighing = Weighing(true)
    for order in list(permutations(range(4, 8)))[1:]:
        entered = true | wired(0, 1, 2, 3, *order)(true)
        if order == (6, 7, 4, 5):
            assert weighing.corrected(entered, "rotated")["facing_deg"] == 180
            assert "rod check" in weighing.check(entered).causes[0].text
            continue
        mirror = order in ((5, 4, 7, 6), (7, 6, 5, 4))
        assert weighing.corrected(entered, "mirrored" if mirror else "swapped") == true


@pytest.mark.parametrize("factor", [5, 0.5, 0.25])
@pytest.mark.parametrize("shear_too", [False, True])
def test_another_range_is_named_and_left_to_the_certificate(factor, shear_too):
    """A weight cannot tell whether the shear values are of that other range too."""
    true = some_plate(0)
    entered = true | times([factor if shear_too else 1] * 4 + [factor] * 4)(true)
    (cause,) = Weighing(true).check(entered).causes
    assert (cause.name, cause.correction) == ("range", {})
    assert "for shear and for vertical" in cause.text


@pytest.mark.parametrize("typed_kg", [2, 10, 40, 200, 20000])
def test_a_mistyped_mass_is_not_corrected_into_the_certificate(typed_kg):
    (cause,) = Weighing({}).check({}, typed_kg).causes
    assert cause.correction == {}
    assert f"only if the weight really has {typed_kg} kg" in cause.text


@pytest.mark.parametrize("shear_range", [1, 5, 10, 20])
@pytest.mark.parametrize("vertical_range", [5, 10, 20])
def test_no_correction_in_any_range_leaves_the_shear_values_wrong(shear_range, vertical_range):
    true = {SENSITIVITY: [39 / shear_range] * 4 + [18.8 / vertical_range] * 4}
    weighing = Weighing(true)
    for factor in (10, 0.1, 100, 0.001):
        for factors in ([factor] * 8, [1] * 4 + [factor] * 4):
            (cause,) = weighing.check(times(factors)(true)).causes
            offered = cause.correction.get(SENSITIVITY, true[SENSITIVITY])
            assert offered == pytest.approx(true[SENSITIVITY]), (factors, cause.text)


def test_nothing_is_offered_where_two_faults_fit():
    true = {SENSITIVITY: [7.6] * 4 + [3.8] * 4}
    (cause,) = Weighing(true).check({SENSITIVITY: [3.8] * 4 + [7.6] * 4}).causes
    assert "range" in cause.text
    assert "before the shear" in cause.text
    assert cause.correction == {}


@pytest.mark.parametrize("entered", [{"facing_deg": 180}, {"channels": [0, 1, 2, 3, 7, 6, 5, 4]}])
def test_marks_on_one_line_do_not_tell_a_turn_from_a_mirror(entered):
    (cause,) = Weighing({}, points=[(150, 0), (0, 0), (-150, 0)]).check(entered).causes
    assert cause.correction == {}


def test_a_plate_out_of_level_is_not_mended_by_shrinking_its_shear():
    weighing = Weighing({})
    for volts in weighing.volts:
        volts[:, :2] += 0.04 * 20 * 9.81 * 7.8e-3
    assert [(cause.name, cause.correction) for cause in weighing.check({}).causes] == [
        ("shear", {})
    ]


def test_large_crosstalk_shows_that_the_shear_channels_are_in_the_wrong_range_too():
    true = {SENSITIVITY: [39.0] * 4 + [18.8] * 4}
    weighing = Weighing(true)
    for volts in weighing.volts:
        volts[:, :2] += 0.008 * 20 * 9.81 * 39e-3
    (cause,) = weighing.check({SENSITIVITY: [1.95] * 4 + [0.94] * 4}).causes
    assert "All eight channels read 20 times too high" in cause.text


@pytest.mark.parametrize("fault", ["dead", "differential"])
def test_no_setting_mends_a_cable(check, fault):
    (cause,) = check("weight", "--simulate", "--fault", fault).json["causes"]
    assert cause["correction"] == {}


def test_forces_from_a_file_say_nothing_about_this_rigs_settings():
    config = config_from_dict({"plate": {"rate_hz": RATE_HZ}})
    points = default_points_mm(config.plate)
    lab = Lab(PlateBuild.like(config.plate), fault="swapped")
    takes = routines.simulate(lab, routines.weight_steps(20, points, 1), config)
    setup = WeightSetup(mass_kg=20, points_mm=points)
    assert check_weight(takes, setup).causes[0].correction
    (cause,) = check_weight([replace(take, volts=None) for take in takes], setup).causes
    assert (cause.name, cause.correction) == ("swapped", {})


def test_a_size_in_centimetres_does_not_draw_the_marks_together():
    assert default_points_mm(plate_of({"a_mm": 21})).max() == 150


@pytest.mark.parametrize(("entered", "outcome"), [({}, "pass"), ({"facing_deg": 90}, "fail")])
def test_the_check_says_what_it_cannot_see(entered, outcome):
    unseen = {SENSITIVITY: [3.9] * 4 + [3.77, 3.79, 3.75, 3.78], "az0_mm": -80}
    result = Weighing({}).check(entered | unseen | {"channels": [2, 3, 0, 1, 4, 5, 6, 7]})
    assert result.outcome == outcome
    (advice,) = result.advice
    assert all(words in advice for words in ("shear channels", "az0_mm", "rod check"))


def test_a_careless_hand_gets_no_setting_changed():
    random, failed = np.random.default_rng(1), 0
    for seed in range(150):
        result = Weighing({}, seed, off_mm=random.normal(0, 2.5, (5, 2))).check({})
        failed += result.outcome == "fail"
        assert not any(cause.correction for cause in result.causes), seed
    assert failed > 50


def test_the_marks_are_doubted_where_they_may_be_the_fault():
    points = default_points_mm(plate_of({}))
    (cause,) = Weighing({}, off_mm=-0.2 * points).check({}).causes
    assert (cause.name, "only if the marks lie where" in cause.text) == ("geometry", True)
    third_on_the_wrong_side = np.zeros((5, 2))
    third_on_the_wrong_side[2, 1] = -2 * points[2, 1]
    (cause,) = Weighing({}, off_mm=third_on_the_wrong_side).check({}).causes
    assert "Point 3 misses by most" in cause.text
