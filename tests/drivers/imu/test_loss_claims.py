"""Damaged samples are counted, and only a device with stamps is said to count all loss."""

import random

import pytest

from drivers.files.capture_file import CaptureFile
from drivers.imu.serial_imu import SerialImu
from tests.fakes import imu_wire as wire
from tests.fakes.imu import FakeWitMotion, FakeXsens
from tests.fakes.imu_reader import Reader, decode

WITHOUT_STAMPS = {
    "xsens": wire.xsens,
    "witmotion": wire.witmotion,
    "text": wire.text,
    "ximu3": lambda sample: wire.ximu3(sample, microseconds=7),  # a clock that stands still
}


def flipped(message, rng):
    at = rng.randrange(len(message))
    return message[:at] + bytes([message[at] ^ 0x80]) + message[at + 1 :]


def cut_short(message, rng):
    return message[: rng.randrange(3, len(message) - 1)]


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    ("protocol", "damage"), [("xsens", flipped), ("xsens", cut_short), ("witmotion", flipped)]
)
def test_nine_damaged_frames_in_a_thousand_are_nine_lost(protocol, damage, seed):
    rng = random.Random(seed)
    messages = [WITHOUT_STAMPS[protocol](wire.numbered(i)) for i in range(1000)]
    for i in rng.sample(range(10, 990, 3), 9):
        messages[i] = damage(messages[i], rng)
    received = decode(protocol, b"".join(messages))
    assert (received.count, received.lost) == (991, 9)
    received.assert_every_gap_is_counted()


@pytest.mark.parametrize("protocol", ["xsens", "text", "ximu3"])
def test_an_impossible_value_is_counted_without_stamps_too(protocol):
    samples = [wire.numbered(i) for i in range(20)]
    samples[10] = (1e4, *samples[10][1:])
    received = decode(protocol, b"".join(map(WITHOUT_STAMPS[protocol], samples)))
    assert (received.count, received.lost) == (19, 1)


@pytest.mark.parametrize("protocol", WITHOUT_STAMPS)
def test_a_capture_without_stamps_does_not_claim_to_count_loss(tmp_path, protocol):
    path = tmp_path / "capture"
    path.write_bytes(b"".join(WITHOUT_STAMPS[protocol](wire.numbered(i)) for i in range(20)))
    with Reader(CaptureFile(path, protocol)) as reader:
        assert not reader.info.counts_loss


@pytest.mark.parametrize("how", ["listening", "deaf", "configured"])
@pytest.mark.parametrize(
    ("fake", "options"), [(FakeXsens, {"stamped": False}), (FakeWitMotion, {"timed": False})]
)
def test_a_device_is_said_to_count_loss_only_if_it_sends_stamps(tmp_path, fake, options, how):
    device = fake(tmp_path / "imu", 200, **options)
    device.deaf = how == "deaf"
    source = SerialImu(device.port, 921600, fake.protocol, 200, configure=how != "listening")
    with device, Reader(source) as reader:
        assert reader.info.counts_loss is (how == "configured")
        reader.more()
    assert reader.errors == []


def test_the_claim_is_withdrawn_when_the_stamps_stop(tmp_path):
    with FakeXsens(tmp_path / "imu") as device:
        with Reader(SerialImu(device.port, configure=False)) as reader:
            reader.more()
            assert reader.info.counts_loss
            device.stamped = False
            assert "neither a counter nor a clock" in reader.until_error()
            reader.more()
            assert not reader.info.counts_loss
        assert len(reader.errors) == 1
