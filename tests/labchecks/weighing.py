"""One weighing on a simulated plate, to be checked with any settings."""

import json
from dataclasses import replace

import numpy as np

from daq_service.config import config_from_dict
from daq_service.labchecks.maths.weight import default_points_mm
from daq_service.labchecks.take import Take
from daq_service.labchecks.weight import WeightSetup, check_weight
from drivers.simulated.lab import Lab
from drivers.simulated.mechanics import Times
from drivers.simulated.plate import PlateBuild
from drivers.simulated.props import Weight

RATE_HZ = 100


def plate_of(settings):
    return config_from_dict({"plate": {"rate_hz": RATE_HZ, **settings}}).plate


class Weighing:
    """The volts at the ADC's inputs, under a weight that a hand put on the marks."""

    def __init__(self, true, seed=0, points=None, crosstalk=0.001, off_mm=0.0):
        random = np.random.default_rng(seed)
        self.true = plate_of(true)
        self.points = default_points_mm(self.true) if points is None else np.array(points, float)
        leaks = random.normal(np.eye(len(self.true.channels)), crosstalk)
        lab = Lab(replace(PlateBuild.like(self.true), inputs=leaks), seed)
        times = Times(0.0, 1 / RATE_HZ, RATE_HZ + 1)
        self.zero_v = lab.plate.sample(times).mean(axis=0)
        self.volts = []
        for point in self.points + off_mm + random.uniform(-0.5, 0.5, self.points.shape):
            lab.show(Weight(20.0, tuple(point)), 0.0)
            self.volts.append(lab.plate.sample(times))

    def check(self, settings, typed_kg=20):
        plate = plate_of(settings)
        read = [self.true.channels.index(number) for number in plate.channels]
        takes = [
            Take.from_volts("", RATE_HZ, plate, volts[:, read], self.zero_v[read])
            for volts in self.volts
        ]
        return check_weight(takes, WeightSetup(mass_kg=typed_kg, points_mm=self.points))

    def corrected(self, entered, name):
        """The settings after the offered correction, with which the check passes."""
        (cause,) = self.check(entered).causes
        assert cause.name == name, cause.text
        settings = entered | json.loads(json.dumps(cause.correction))
        assert self.check(settings).outcome == "pass", cause.text
        return settings
