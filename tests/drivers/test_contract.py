"""What the daemon relies on, checked on every source."""

import json
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
import pytest

from daq_service.config import Config, ImuConfig, PlateConfig, config_from_dict
from daq_service.daemon.simulation import simulated_rig
from daq_service.pipeline.kinds.imu_source import imu_source
from daq_service.pipeline.kinds.plate_source import plate_source
from daq_service.storage.formats.volts import volts_source
from drivers.errors import DeviceUnavailableError, DriverError, EndOfDataError
from drivers.source import IMU_COLUMNS, PLATE_COLUMNS, STANDARD_GRAVITY_M_S2, Source
from tests.fakes import imu_wire
from tests.fakes.ni import FakeUsb6002, fake_ni_library
from tests.fakes.ni_grpc import FakeNiServer

FILE_SAMPLES = 403


@dataclass
class Bench:
    source: Source
    columns: tuple
    rate_hz: float
    numbers: Callable | None = None
    """Reads each sample's own number from its values, where the signal spells it."""
    device: object = None


def numbered_volts(index, rate_hz=None):
    return np.repeat(np.stack([index % 256, index // 256], axis=1), 4, axis=1) * 0.01


def volts_numbers(values):
    return np.rint(values[:, 0] * 100) + 256 * np.rint(values[:, 4] * 100)


def ni(stack, tmp_path, remote):
    device, grpc = FakeUsb6002(numbered_volts), ""
    if remote:
        grpc = stack.enter_context(FakeNiServer(device)).address
    else:
        stack.enter_context(fake_ni_library(device))
    source = plate_source(PlateConfig(driver="ni", grpc=grpc, operate_line="P0.0"))
    return Bench(source, PLATE_COLUMNS, 1000, volts_numbers, device)


def volts_file(stack, tmp_path):
    index, path = np.arange(FILE_SAMPLES), tmp_path / "volts.txt"
    np.savetxt(path, np.column_stack([index / 800, numbered_volts(index)]), header="time, volts")
    source = volts_source(PlateConfig(driver="file", path=str(path)))
    return Bench(source, PLATE_COLUMNS, 800, volts_numbers)


def serial(stack, tmp_path, protocol):
    fakes = pytest.importorskip("tests.fakes.imu", reason="needs pseudo-terminals")
    device = stack.enter_context(fakes.FAKE_IMUS[protocol](tmp_path / "imu"))
    return Bench(imu_source(device.config()), IMU_COLUMNS, device.rate_hz, imu_wire.indices, device)


def capture_file(stack, tmp_path):
    path = tmp_path / "imu.bin"
    frames = (imu_wire.xsens(imu_wire.numbered(n), n, 25 * n) for n in range(FILE_SAMPLES))
    path.write_bytes(b"".join(frames))
    source = imu_source(ImuConfig(driver="file", path=str(path)))
    return Bench(source, IMU_COLUMNS, 400, imu_wire.indices)


def simulated(stack, tmp_path, device):
    columns, rate_hz = (PLATE_COLUMNS, 1000) if device == "plate" else (IMU_COLUMNS, 400)
    return Bench(getattr(simulated_rig(Config()), device), columns, rate_hz)


DEVICES = {
    "ni": partial(ni, remote=False),
    "ni-grpc": partial(ni, remote=True),
    **{p: partial(serial, protocol=p) for p in ("xsens", "ximu3", "witmotion", "text")},
}
FILES = {"volts-file": volts_file, "capture-file": capture_file}
SIMULATED = {f"simulated-{d}": partial(simulated, device=d) for d in ("plate", "imu")}
SOURCES = DEVICES | FILES | SIMULATED


@pytest.fixture(params=SOURCES)
def bench(request, tmp_path):
    with ExitStack() as stack:
        bench = SOURCES[request.param](stack, tmp_path)
        stack.callback(bench.source.close)
        yield bench


def only(sources):
    return pytest.mark.parametrize("bench", sources, indirect=True)


def start(source):
    return source.open(lambda _: None)


def blocks_of(source):
    give_up = time.perf_counter() + 60
    while True:
        assert time.perf_counter() < give_up
        if (block := source.read()) is not None:
            yield block


def take(source, samples=60):
    blocks, stream = [], blocks_of(source)
    while len(blocks) < 2 or sum(len(block.values) for block in blocks) < samples:
        blocks.append(next(stream))
    return blocks


def test_info_can_be_shown_and_recorded(bench):
    info = start(bench.source)
    assert info.description.strip()
    assert info.counts_loss is True
    assert json.loads(json.dumps(info.details, allow_nan=False)).keys() == info.details.keys()


def test_blocks_have_the_agreed_form_and_units(bench):
    started = time.perf_counter()
    start(bench.source)
    blocks = take(bench.source)
    for block in blocks:
        rows = len(block.values)
        assert rows > 0
        assert block.values.shape == (rows, len(bench.columns))
        assert block.values.dtype == block.device_time_s.dtype == np.float64
        assert block.values.flags.c_contiguous
        assert block.device_time_s.shape == (rows,)
        assert block.rate_hz == pytest.approx(bench.rate_hz, rel=1e-3)
        assert 0 <= block.clipped <= rows
    reads = [started, *(block.t_read for block in blocks), time.perf_counter()]
    assert reads == sorted(reads)
    values = np.concatenate([block.values for block in blocks])
    if bench.columns == IMU_COLUMNS:
        gravity = np.linalg.norm(values[:, :3], axis=1).mean()
        assert gravity == pytest.approx(STANDARD_GRAVITY_M_S2, rel=0.05)
    else:
        assert np.abs(values).max() < 10.6


def test_samples_are_consecutive_on_an_even_clock(bench):
    start(bench.source)
    blocks = take(bench.source)
    assert not any(block.restarted or block.lost for block in blocks)
    steps = np.diff(np.concatenate([block.device_time_s for block in blocks]))
    np.testing.assert_allclose(steps, 1 / bench.rate_hz, rtol=0.01)
    if bench.numbers:
        numbers = bench.numbers(np.concatenate([block.values for block in blocks]))
        assert set(np.diff(numbers)) == {1}


def test_a_block_is_the_callers_to_keep_and_change(bench):
    start(bench.source)
    first = next(blocks_of(bench.source))
    first.values[:] = first.device_time_s[:] = -777
    later = take(bench.source)
    assert (first.values == -777).all() and (first.device_time_s == -777).all()
    assert not any((block.values == -777).any() for block in later)
    assert not any(np.shares_memory(a.values, b.values) for a, b in pairwise(later))


def test_close_is_harmless_and_a_closed_source_gives_no_samples(bench):
    bench.source.close()
    start(bench.source)
    take(bench.source, 1)
    bench.source.close()
    bench.source.close()
    with pytest.raises(DriverError):
        bench.source.read()


def assert_gap_is_declared(bench, before, after):
    """Either the clock starts afresh, or it runs on and the count of lost samples is exact."""
    resumed = [before[-1], *after]
    for earlier, block in pairwise(resumed):
        if block.restarted:
            assert block.lost == 0
            continue
        step_s = block.device_time_s[0] - earlier.device_time_s[-1]
        assert step_s * block.rate_hz == pytest.approx(block.lost + 1, abs=0.3)
        if bench.numbers:
            skipped = bench.numbers(block.values)[0] - bench.numbers(earlier.values)[-1] - 1
            assert block.lost == skipped
    assert not after[-1].restarted


def test_a_reopened_source_declares_its_gap(bench):
    start(bench.source)
    before = take(bench.source)
    bench.source.close()
    start(bench.source)
    assert_gap_is_declared(bench, before, take(bench.source))


@only(DEVICES)
@pytest.mark.parametrize("fault", ["unplug", "stall"])
def test_a_device_that_goes_away_is_unavailable_and_can_return(bench, fault):
    source, device = bench.source, bench.device
    start(source)
    before = take(source)
    getattr(device, fault)()
    with pytest.raises(DeviceUnavailableError):
        for block in blocks_of(source):
            before.append(block)
    source.close()
    if fault == "unplug":
        with pytest.raises(DeviceUnavailableError):
            start(source)
        source.close()
    if isinstance(device, FakeUsb6002):
        device.plug_in()
    else:
        (device.replug if fault == "unplug" else device.resume)()
    start(source)
    assert_gap_is_declared(bench, before, take(source))


@pytest.mark.parametrize("device", ["plate", "imu"])
@pytest.mark.parametrize("fault", ["unplug", "stall"])
def test_a_simulated_device_goes_away_like_a_real_one(device, fault):
    faults = [{"device": device, "kind": fault, "at_s": 0.1, "duration_s": 1000}]
    rig = simulated_rig(config_from_dict({"simulation": {"faults": faults}}))
    with closing(getattr(rig, device)) as source, pytest.raises(DeviceUnavailableError):
        start(source)
        list(blocks_of(source))


@only(FILES)
def test_a_file_plays_every_sample_none_early_and_then_stays_ended(bench):
    started, blocks = time.perf_counter(), []
    start(bench.source)
    with pytest.raises(EndOfDataError):
        for block in blocks_of(bench.source):
            blocks.append(block)
    numbers = bench.numbers(np.concatenate([block.values for block in blocks]))
    assert list(numbers) == list(range(FILE_SAMPLES))
    assert blocks[-1].t_read - started >= (FILE_SAMPLES - 1) / bench.rate_hz
    with pytest.raises(EndOfDataError):
        bench.source.read()
