"""The settings of a plate with six outputs."""

import numpy as np
import pytest

from daq_service.config import config_from_dict, config_to_dict, load_config
from daq_service.errors import ConfigError
from tests.daemon_process import write_config
from tests.fakes.six_outputs import certificate, six_outputs

GOOD = certificate().tolist()


def test_a_matrix_needs_no_sensitivities_and_has_the_first_six_inputs(tmp_path):
    right = six_outputs(driver="ni", device="Dev2")
    path = write_config(tmp_path, plate=six_outputs(driver="ni"), plates={"right": right})
    config = load_config(path)
    assert config.plate.channels == config.plates["right"].channels == (0, 1, 2, 3, 4, 5)
    assert config_from_dict(config_to_dict(config)) == config
    assert load_config(path, config).active_plates == config.active_plates


@pytest.mark.parametrize(
    ("plate", "words"),
    [
        ({"matrix": GOOD[:5]}, "six rows of six"),
        ({"matrix": [*GOOD[:5], GOOD[5][:5]]}, r"have \[6, 6, 6, 6, 6, 5\]"),
        ({"matrix": [*GOOD[:5], [0] * 6]}, "cannot tell the six loads apart"),
        ({"matrix": [*GOOD[:5], GOOD[4]]}, "cannot tell the six loads apart"),
        ({"matrix": [[0, *row[1:]] for row in GOOD]}, "cannot tell the six loads apart"),
        ({"matrix": [*GOOD[:5], [*GOOD[5][:5], float("nan")]]}, "plate.matrix"),
        ({"matrix": [*GOOD[:5], [*GOOD[5][:5], float("inf")]]}, "plate.matrix"),
        ({"matrix": GOOD, "sensitivity_mv_per_n": [3.8] * 8}, "are both given"),
        ({"matrix": GOOD, "cop_correction": [0.1] * 12}, "does not go with plate.matrix"),
        ({"matrix": GOOD, "channels": list(range(8))}, "six different inputs.* fx to mz"),
        ({"matrix": GOOD, "channels": (0, 1, 2, 3, 4, 5, 6, 7)}, "six different inputs"),
        ({"matrix": GOOD, "channels": [0, 1, 2, 3, 4, 4]}, "six different inputs"),
        ({"channels": list(range(6))}, "eight different inputs"),
        ({"ay0_mm": 1.5}, "for a plate with six outputs"),
    ],
)
def test_what_cannot_be_meant_is_refused(plate, words):
    with pytest.raises(ConfigError, match=words):
        config_from_dict({"plate": plate})


def test_singular_means_what_numpys_rank_says_in_any_units():
    random = np.random.default_rng(0)
    for _ in range(100):
        rank = random.integers(4, 7)
        matrix = random.normal(size=(6, rank)) @ random.normal(size=(rank, 6))
        in_units = matrix * 10.0 ** random.integers(-6, 6, (6, 1))
        try:
            refused = not config_from_dict({"plate": {"matrix": in_units.tolist()}})
        except ConfigError:
            refused = True
        assert refused == (np.linalg.matrix_rank(matrix) < 6)
