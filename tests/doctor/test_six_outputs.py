"""The doctor's rules for the volts of a plate with six outputs."""

from types import SimpleNamespace

import numpy as np
import pytest

from daq_service.config import config_from_dict
from daq_service.doctor.plate import plate_checks
from tests.fakes.six_outputs import AMTI, BERTEC, six_outputs, volts_under

T_S = np.arange(5000) / 1000


def examined(diagonal, standing, output=0, spoil=lambda volts, noise: volts):
    plate = six_outputs(diagonal)
    noise = np.random.default_rng(0).normal(0, 4e-4, (len(T_S), 6))
    force_n = np.tile([0, 0, 700 * standing], (len(T_S), 1))
    volts = noise + volts_under(plate, 3 * np.sin(2 * T_S), 6 * np.sin(3 * T_S), force_n)
    volts[:, output] = spoil(volts[:, output], noise[:, output])
    sample = SimpleNamespace(unbroken=lambda: volts, values=volts, rate_hz=1000.0)
    checks = list(plate_checks("plate", sample, config_from_dict({"plate": plate}).plate))
    assert list(checks[0].values["mean_v"]) == ["fx", "fy", "fz", "mx", "my", "mz"]
    return " ".join(finding.text for check in checks for finding in check.findings)


@pytest.mark.parametrize("diagonal", [AMTI, BERTEC])
@pytest.mark.parametrize("standing", [False, True])
def test_a_sound_plate_has_no_fault(diagonal, standing):
    assert examined(diagonal, standing) == ""


@pytest.mark.parametrize("diagonal", [AMTI, BERTEC])
@pytest.mark.parametrize(
    ("standing", "output", "spoil", "words"),
    [
        (True, 4, lambda volts, noise: noise, "Dead: my did"),
        (False, 3, lambda volts, _: volts + 0.05 * np.sin(8 * T_S), "wanders on mx "),
        (True, 2, lambda volts, _: volts + 10, "clipping: fz reached"),
        (False, 5, lambda volts, noise: 60 * noise, "The noise on mz is"),
    ],
)
def test_each_fault_is_put_down_to_its_output(diagonal, standing, output, spoil, words):
    assert words in examined(diagonal, standing, output, spoil)
