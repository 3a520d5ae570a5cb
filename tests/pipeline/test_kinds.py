"""A line in the table KINDS adds a kind of device, as an entry point does."""

import sys

import numpy as np
import pytest

from daq_service.config import KINDS, config_from_dict
from daq_service.errors import ConfigError
from daq_service.storage.playback import read_messages
from daq_service.storage.recording import open_recording
from daq_service.wire.format import ALL_TOPICS
from tests.daemon_process import DaemonProcess, write_config
from tests.fakes.plugins import EXAMPLE, visible
from tests.subscriber import Received

MODULE = "released_belt"
WITH_THE_LINE = (
    f"from daq_service.config import KINDS; KINDS['belt'] = '{MODULE}'\n"
    "from daq_service.cli.main import main; main()"
)


@pytest.fixture(autouse=True)
def with_the_line(monkeypatch, tmp_path):
    """The module has its names from where the first releases had them."""
    (tmp_path / f"{MODULE}.py").write_text(
        "from daq_service.config import Section\n"
        "from daq_service.pipeline.kinds import Health, Kind, Stage\n"
        "from lab_belt.belt import Belt\n"
        "KIND = Belt()\n"
    )
    monkeypatch.setitem(KINDS, "belt", MODULE)
    with visible(tmp_path, EXAMPLE):
        yield


def test_it_is_configured_published_watched_recorded_and_replayed(tmp_path):
    config = write_config(tmp_path, plate={"driver": "off"}, belts={"waist": {"mm_per_v": 3}})
    prefix, live = (sys.executable, "-c", WITH_THE_LINE), Received()
    with (
        DaemonProcess(config, prefix=prefix) as daemon,
        daemon.client(ALL_TOPICS) as client,
    ):
        live.until(client, lambda message: message.topic == "waist.raw" and message["first"] > 100)
        file = client.start_trial("S01", "open", 0.5, force=True)["file"]
        live.until_event(client, "trial_ended")
        status = client.status()
    assert (status["devices"]["waist"]["kind"], status["devices"]["waist"]["lost"]) == ("belt", 0)
    assert "waist.breath" in status["topics"]
    waist = open_recording(file).devices["waist"]
    assert (waist.columns, len(waist.index[waist.in_trial])) == (("stretch_v",), 50)
    replayed = Received(read_messages(file))
    np.testing.assert_allclose(
        replayed.columns("waist.breath", "stretch_mm"), 3 * np.sin(waist.index[:, None] / 100)
    )
    found, expected = replayed.derived(), live.derived()
    keys = [("waist.breath", index) for index in waist.index[waist.in_trial].tolist()]
    assert [found[key] for key in keys] == [expected[key] for key in keys]


def test_its_settings_are_checked_like_any_other():
    with pytest.raises(ConfigError, match=r"Did you mean belts\.waist\.mm_per_v"):
        config_from_dict({"belts": {"waist": {"mm_per_volt": 3}}})


def test_the_manual_shows_the_example():
    code = (EXAMPLE / "lab_belt" / "belt.py").read_text("utf-8")
    manual = (EXAMPLE.parents[1] / "docs" / "programmer" / "devices.md").read_text("utf-8")
    assert code[code.index("class Belt(Kind)") :] in manual
    code = (EXAMPLE / "lab_belt" / "metrics.py").read_text("utf-8")
    manual = (EXAMPLE.parents[1] / "docs" / "programmer" / "adding-a-metric.md").read_text("utf-8")
    assert code[code.index("def ") :] in manual
