import functools
import itertools

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from daq_service.config import PlateConfig, config_from_dict
from daq_service.daemon.simulation import simulated_rig
from daq_service.labchecks.maths.wiring import clipping
from daq_service.pipeline.imu_stage import ImuStage
from daq_service.pipeline.plate_health import PlateHealth
from daq_service.pipeline.raw_block import RawBlock
from daq_service.pipeline.stages import Stages
from daq_service.storage.converter import ConverterUse
from daq_service.wire.message import Decoder
from daq_service.wire.publisher import Publisher, unheard
from tests.subscriber import Received

CONFIG = config_from_dict({"metrics": {"window_s": 2}})
RATES = {"plate": 1000.0, "imu": 400.0}


@functools.cache
def record():
    return simulated_rig(CONFIG).record(8)


def block(device, start, stop, spoil=None):
    truth = record()
    rows = np.column_stack([getattr(truth, f"{device}_t_s"), getattr(truth, device)])[start:stop]
    if spoil is not None:
        rows[0, 1:] = spoil
    zero_v = tuple(truth.zero_v[0]) if device == "plate" else ()
    return RawBlock(device, start, rows, rows[:, 0], RATES[device], [(len(rows), 0.0)], zero_v)


def new_stages():
    received, decoder = Received(), Decoder()
    send = lambda topic, payload: received.add(decoder.decode(topic.decode(), payload))  # noqa: E731
    return Stages(CONFIG, Publisher(send)), received


def through(*blocks):
    stages, received = new_stages()
    for one in blocks:
        stages.process(one)
        stages.report()
    return received


@settings(max_examples=15)
@given(st.sampled_from(list(RATES)), st.sets(st.floats(0.01, 7.99), max_size=12))
def test_no_cut_and_no_saved_state_changes_a_bit(device, cuts_s):
    edges = sorted({round(t_s * RATES[device]) for t_s in (0, *cuts_s, 7.995)})
    stages, received = new_stages()
    for start, stop in itertools.pairwise(edges):
        state = msgpack.unpackb(msgpack.packb(stages.state()))
        stages = Stages(CONFIG, stages.publisher)
        stages.restore(state)
        stages.process(block(device, start, stop))
        stages.report()
    assert received.derived() == through(block(device, 0, edges[-1])).derived()


def test_the_cop_is_the_bodys_22_ms_later_and_nan_while_the_plate_is_empty():
    received, truth = through(block("plate", 0, 8000)), record()
    cop_mm = received.columns("plate.cop", "ap_mm", "ml_mm")
    assert np.isnan(cop_mm[:2000]).all()
    assert np.abs(cop_mm[5000:] - truth.cop_mm[5000 - 22 : -22]).max() < 0.2
    assert received.columns("plate.cop", "fz_n")[5000:].mean() == pytest.approx(70 * 9.81, abs=1)


def test_the_metrics_are_those_of_the_published_path():
    received = through(block("plate", 0, 8000))
    reports = received.fields("metrics")
    assert len(reports) == 80
    assert np.isnan(reports[10]["metrics"]["path_length_mm"])
    path = received.columns("plate.cop", "ap_mm", "ml_mm")[5910:7901:10]
    assert reports[-1]["window_s"] == 2
    length_mm = np.linalg.norm(np.diff(path, axis=0), axis=1).sum()
    assert reports[-1]["metrics"]["path_length_mm"] == pytest.approx(length_mm)


def test_a_window_does_not_reach_across_a_gap():
    received = through(block("plate", 0, 6000), block("plate", 6500, 8000))
    assert received.fields("metrics")[-1]["window_s"] == pytest.approx(1.41)
    assert received.messages["plate.cop"][-1].missed_samples == 500


@pytest.mark.parametrize("spoil", [np.nan, np.inf, 1e300])
@pytest.mark.parametrize(("device", "topic"), [("plate", "plate.cop"), ("imu", "imu.sway")])
def test_a_nan_or_a_wild_sample_poisons_nothing(device, topic, spoil):
    at, stop = round(5 * RATES[device]), round(7.9 * RATES[device])
    spoilt = through(block(device, 0, at), block(device, at, stop, spoil))
    clean = through(block(device, 0, stop))
    paths = [one.columns(topic, "ap_mm", "ml_mm")[at + 1 :] for one in (spoilt, clean)]
    assert np.abs(paths[0] - paths[1]).max() < 0.05
    assert np.isfinite(spoilt.fields("metrics")[-1]["metrics"]["path_length_mm"])


def test_a_stage_that_starts_within_an_old_recording_has_the_filter_of_its_time():
    stages = Stages(CONFIG, unheard(), revision=1)
    stages.process(raw := block("imu", 0, 2000))
    old, new = (ImuStage(CONFIG.imu, RATES["imu"], revision) for revision in (1, 2))
    for stage in (old, new):
        stage.process(raw.rows)
    assert stages.state()["devices"]["imu"]["stage"][:-1] == old.state()[:-1] != new.state()[:-1]


def test_a_topic_that_nobody_hears_is_not_sent_but_numbered_and_its_window_is_kept():
    stages, received = new_stages()
    stages.publisher.subscriptions = (b"plate.r",)
    stages.process(block("plate", 0, 6000))
    stages.report()
    assert list(received.messages) == ["plate.raw"]
    stages.publisher.subscriptions = (b"",)
    stages.process(block("plate", 6000, 8000))
    stages.report()
    assert [received.fields(topic)[0]["seq"] for topic in ("plate.cop", "metrics")] == [1, 60]
    assert received.derived().items() <= through(block("plate", 0, 8000)).derived().items()


@pytest.mark.parametrize(("volts", "clipped"), [(5.0, 100), (4.95, 100), (4.9, 0)])
def test_the_same_samples_clip_live_in_the_analysis_and_in_a_lab_check(volts, clipped):
    plate = PlateConfig(clip_v=10.0, adc_range_v=10.0)
    rows = np.zeros((100, 9))
    rows[:, 5] = volts
    channels = np.ascontiguousarray(rows[:, 1:])
    assert PlateHealth(plate).scan(rows, 0)[0] == clipped
    assert ConverterUse.of(channels, slice(None), plate).clipped_samples(slice(None)) == clipped
    assert bool(clipping(channels, plate)) == bool(clipped)
