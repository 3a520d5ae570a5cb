"""Values that a device sends again must not pass for new samples."""

import numpy as np
import pytest
from scipy.signal import lfilter

from drivers.imu.serial_imu import SerialImu
from tests.fakes import imu_wire as wire
from tests.fakes.imu import FakeWitMotion
from tests.fakes.imu_reader import Reader, decode

STEPS = np.array([16 * wire.G / 32768] * 3 + [np.radians(2000) / 32768] * 3)
"""A WitMotion's resolution."""


def simulated_counts(rng, samples, noise, sway=0.0, smoothing=0.0, rate_hz=200):
    """An upright sensor. Noise and sway are in steps of its resolution."""
    white = rng.normal(size=(samples, 6)) * np.sqrt(1 - smoothing**2)
    counts = noise * lfilter([1], [1, -smoothing], white, axis=0) + rng.uniform(-1, 1, 6)
    t_s = np.arange(samples)[:, None] / rate_hz
    counts += sway * np.sin(2 * np.pi * rng.uniform(0.1, 1, 6) * t_s + rng.uniform(0, 7, 6))
    return np.round(counts)


def warns(counts, rate_hz=200):
    samples = (counts + np.array([0, 0, 2048, 0, 0, 0])) * STEPS
    data = b"".join(map(wire.witmotion, samples.tolist()))
    pieces = [data[i : i + 220] for i in range(0, len(data), 220)]
    return any("repeats" in text for text in decode("witmotion", *pieces, rate_hz=rate_hz).warnings)


@pytest.mark.parametrize("zeroed_gyro", [False, True])
@pytest.mark.parametrize(
    ("rate_hz", "measured_hz"), [(200, 20), (200, 5), (200, 98), (200, 188), (50, 42), (20, 10)]
)
def test_a_worn_sensor_that_repeats_itself_is_noticed(rate_hz, measured_hz, zeroed_gyro):
    rng = np.random.default_rng(rate_hz + measured_hz)
    measured = simulated_counts(rng, 12 * measured_hz, noise=2, sway=20, rate_hz=measured_hz)
    measured[:, 3:] *= not zeroed_gyro
    assert not warns(measured, measured_hz)
    assert warns(measured[np.arange(12 * rate_hz) * measured_hz // rate_hz], rate_hz)


@pytest.mark.parametrize("gyro", ["live", "zeroed", "zeroed while still", "zeroed below a step"])
def test_a_still_sensor_with_coarse_steps_raises_no_alarm(gyro):
    rng = np.random.default_rng(len(gyro))
    for noise in (0, 0.05, 0.2, 0.4, 0.8, 2):
        for sway, smoothing in ((0, 0), (0, 0.95), (5, 0), (20, 0.8)):
            counts = simulated_counts(rng, 2400, noise, sway, smoothing)
            # It is knocked, or picked up and laid down, now and then.
            moving = np.repeat(rng.random(2400 // 20) < rng.choice([0, 0.1, 0.5]), 20)
            counts[moving] += rng.integers(-30, 30, (moving.sum(), 6))
            still = {
                "live": np.zeros(2400, bool),
                "zeroed": np.ones(2400, bool),
                "zeroed while still": ~moving,
                "zeroed below a step": np.abs(counts[:, 3:]).max(axis=1) <= 1,
            }
            counts[still[gyro], 3:] = 0
            assert not warns(counts), (noise, sway, smoothing)


@pytest.mark.parametrize(("rate_hz", "bandwidth_hz"), [(200, 256), (100, 188), (20, 42)])
def test_a_witmotion_gets_a_bandwidth_above_its_rate(tmp_path, rate_hz, bandwidth_hz):
    # Its rate and content are right already, as an earlier release left them.
    device = FakeWitMotion(tmp_path / "imu", rate_hz, timed=True, bandwidth_hz=20)
    with device, Reader(SerialImu(device.port, 115200, "witmotion", rate_hz)) as reader:
        reader.more(8)
    assert device.bandwidth_hz == reader.info.details["bandwidth_hz"] == bandwidth_hz
    assert reader.warnings == []
    reader.assert_every_gap_is_counted()


def test_a_witmotion_that_keeps_a_narrow_bandwidth_says_so(tmp_path):
    device = FakeWitMotion(tmp_path / "imu", bandwidth_hz=20, fixed_bandwidth=True)
    with device, Reader(SerialImu(device.port, 115200, "witmotion", 200)) as reader:
        (warning,) = reader.warnings
        assert "does not confirm a bandwidth of 256 Hz" in warning
        assert reader.source.still_holds(warning)
        assert reader.info.details["bandwidth_hz"] == 20
