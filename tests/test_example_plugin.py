"""examples/plugin, built and installed by pip, with the installed `daq` away from the checkout."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np

from daq_service.storage.recording import open_recording
from tests.daemon_process import INSTALLED_DAQ, DaemonProcess, next_event, write_config
from tests.fakes.plugins import EXAMPLE, METRIC


def test_a_lab_records_and_analyses_with_it_and_another_without(tmp_path):
    source, site = shutil.copytree(EXAMPLE, tmp_path / "plugin"), tmp_path / "site"
    offline = ("--no-index", "--no-build-isolation", "--no-deps", "--disable-pip-version-check")
    pip = (sys.executable, "-m", "pip", "install", "--quiet", "--no-cache-dir", *offline)
    subprocess.run([*pip, "--target", site, source], check=True)
    path = os.pathsep.join(filter(None, [str(site), os.environ.get("PYTHONPATH")]))
    with_plugin = {"PYTHONPATH": path}

    def daq(*args, env):
        printed = subprocess.check_output(
            [INSTALLED_DAQ, *args], cwd=tmp_path, env=os.environ | env
        )
        return json.loads(printed)

    config = write_config(tmp_path, plate={"driver": "off"}, belts={"waist": {}})
    with (
        DaemonProcess(config, prefix=[INSTALLED_DAQ], env=with_plugin) as daemon,
        daemon.client() as client,
    ):
        status = daemon.wait_for_status(lambda s: s["devices"]["imu"]["samples"] > 100)
        file = client.start_trial("S01", "open", 1.1, force=True)["file"]
        event = next_event(client, "result")
    assert "waist.breath" in status["topics"]

    results = daq("analyze", file, "--json", env=with_plugin)
    stored = json.loads(Path(file).with_suffix(".result.json").read_text("utf-8"))
    for told in (event, stored):
        assert [one["metrics"] for one in told["results"]] == [one["metrics"] for one in results]
    for result in results:
        assert 0 <= result["metrics"].pop(METRIC) <= 1.1
        assert result.pop("lab_metrics")[METRIC]["package"] == "lab-belt"

    assert daq("analyze", file, "--json", env={}) == results
    waist = open_recording(file).devices["waist"]
    assert (waist.columns, len(waist.index[waist.in_trial])) == (("stretch_v",), 110)
    np.testing.assert_allclose(waist.values[:, 0], np.sin(waist.index / 100))
