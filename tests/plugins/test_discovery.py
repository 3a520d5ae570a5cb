"""A broken plugin is named, and stops nothing else."""

import json
import subprocess
import sys

import pytest

from daq_service import plugin_survey
from daq_service.client import Client
from daq_service.config import config_from_dict, load_config, load_without_plugins
from daq_service.config.kind_lookup import FoundKind, find_kind
from daq_service.doctor.software import software_checks
from daq_service.errors import ConfigError
from daq_service.plugins import BrokenPlugin, Group, Plugin
from tests.daemon_process import run_daq, write_config
from tests.fakes.plugins import METRIC, install, install_example, visible
from tests.storage.playback.made import made_recording

BELT = {"belts": {"waist": {}}}


def test_the_doctor_lists_each_plugin_with_what_is_wrong_with_it(tmp_path):
    install_example(tmp_path)
    kinds = {
        "absent": "no_such_module:KIND",
        "crash": "crashing",
        "exits": "exiting",
        "imu": "lab_belt.belt:Belt",
        "metric": "lab_belt.belt:Belt",
        "number": "math:pi",
        "Strap": "lab_belt.belt:Belt",
        "twice": "lab_belt.belt:Belt",
    }
    metrics = {"duration_s": "math:atan2", "path_length_mm": "math:atan2", "root": "math:sqrt"}
    modules = {"crashing": "import os; os._exit(7)", "exiting": "print('\"'); raise SystemExit(3)"}
    install(tmp_path, "lab-junk", "0.3", kinds, metrics, **modules)
    install(tmp_path, "lab-more", kinds={"twice": "math"})
    install(tmp_path, "lab-torn")
    (tmp_path / "lab_torn-1.0.dist-info/entry_points.txt").write_text("[daq_service.kinds]\ntorn")
    with visible(tmp_path):
        checks = [check for check in software_checks() if check.name == "plugin"]
        assert "exiting" not in sys.modules
    said = {
        (check.values["package"], check.values["name"]): [one.text for one in check.findings]
        for check in checks
    }
    assert said.pop(("lab-belt", "belt")) == said.pop(("lab-belt", METRIC)) == []
    assert "lab-junk 0.3 has one of the same name" in said.pop(("lab-more", "twice"))[0]
    assert "entry points cannot be read" in said.pop(("lab-torn", ""))[0]
    causes = {
        "absent": "No module named 'no_such_module'). Mend or upgrade that package, or remove it",
        "crash": "importing it ends Python, with status 7",
        "exits": "SystemExit: 3, in exiting.py line 1",
        "imu": "uses that name itself. Rename",
        "metric": "uses that name itself",
        "number": "it is a float",
        "Strap": "no valid name",
        "twice": "lab-more 1.0 has one of the same name. Uninstall one",
        "duration_s": "uses that name itself",
        "path_length_mm": "uses that name itself",
        "root": "a function of (path_mm, rate_hz)",
    }
    assert {name for _, name in said} == set(causes)
    for (_, name), (text,) in said.items():
        assert f'"{name}" of lab-junk 0.3 cannot be used' in text
        assert causes[name] in text


def test_an_import_that_never_returns_is_given_up(tmp_path, monkeypatch):
    install(tmp_path, "lab-slow", slow="import threading; threading.Event().wait()")
    monkeypatch.setattr(plugin_survey, "LIMIT_S", 1.0)
    sound, slow = (Plugin(Group.METRICS, name, name, "lab-slow", "1.0") for name in ("os", "slow"))
    with visible(tmp_path):
        failing = plugin_survey.failing_imports([sound, slow])
    assert list(failing) == [slow]
    assert '"slow" of lab-slow 1.0 cannot be used: importing it takes more' in failing[slow].text


def test_a_metric_whose_import_ends_python_costs_no_other_value(tmp_path):
    site = install_example(tmp_path / "site")
    install(site, "lab-fatal", metrics={"fatal_mm": "fatal:f"}, fatal="import os; os._exit(7)")
    path = made_recording(tmp_path / "trial.mcap", 3)
    with visible(site):
        done = run_daq("analyze", path, "--json")
    assert done.returncode == 0 and "ends Python, with status 7" in done.stderr
    plate = json.loads(done.stdout)[0]
    assert plate["metrics"]["path_length_mm"] > 0 and plate["metrics"][METRIC] >= 0
    assert "ends Python" in plate["reasons"]["fatal_mm"]


@pytest.mark.parametrize("target", ["own:Belt", "own:KIND", "own"])
def test_an_entry_point_is_a_kind_its_class_or_its_module(tmp_path, target):
    code = "from lab_belt.belt import Belt; KIND = Belt()"
    install(tmp_path / "new", "lab-belt", "2.0", {"belt": target}, own=code)
    # The same package, further down the path, is no rival.
    with visible(tmp_path / "new", install_example(tmp_path / "old")):
        found = find_kind("belt")
        assert isinstance(found, FoundKind) and found.plugin.origin == "lab-belt 2.0"
        assert config_from_dict(BELT).others["waist"].mm_per_v == 10


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('name = label = "belt"', 'name = label = "strap"', "`name` is 'strap'"),
        ('name = label = "belt"', 'name = "belt"', "no `label`"),
        ("settings = BeltConfig", "settings = dict", "no subclass of Section"),
        ('kind = "belt"', "", 'needs the line kind = "belt"'),
        ("rate_hz: float = 100.0", "", "no key `rate_hz`"),
        ('("t_s", "stretch_v")', '("stretch_v",)', "`columns` has to be"),
        ('("t_s", "stretch_v")', '["t_s", "stretch_v"]', "`columns` has to be"),
        ('("t_s", "stretch_mm")', '("t_s", "t_s")', "`derived` has to be"),
        ('"breath"', '"raw"', "`topic` has to be"),
        ("settings = BeltConfig", "settings = BeltConfig; paths = {'': 'stretch_mm'}", "`paths`"),
        ("settings = BeltConfig", "settings = BeltConfig; shown = ('colour',)", "no setting"),
        ("def stage(", "def stages(", "no method `stage`"),
        ("settings = BeltConfig", "settings = BeltConfig; variant = lambda *_: 1 / 0", "ZeroDiv"),
        ("settings = BeltConfig", "settings = BeltConfig; delay_s = lambda *_: None", "`delay_s`"),
        ("mm_per_v: float = 10.0", "mm_per_v: complex = 1j", "complex"),
    ],
)
def test_a_rig_is_refused_a_kind_that_would_fail_it_later(tmp_path, old, new, cause):
    with visible(install_example(tmp_path, changes=[(old, new)])):
        with pytest.raises(ConfigError, match=r'"belt" of lab-belt 1\.0 cannot be used') as refusal:
            config_from_dict(BELT)
        assert cause in str(refusal.value)
        assert list(config_from_dict({}).devices) == ["plate", "imu"]


def test_a_broken_kind_is_imported_only_once(tmp_path):
    code = "import sys; sys.tries.append(1); 1 / 0"
    with (
        visible(install(tmp_path, "lab", kinds={"belt": "own"}, own=code)),
        pytest.MonkeyPatch.context() as patch,
    ):
        patch.setattr(sys, "tries", [], raising=False)
        assert all(isinstance(find_kind("belt"), BrokenPlugin) for _ in range(3))
        assert sys.tries == [1]


def test_only_a_rig_needs_the_plugins_of_its_file(tmp_path):
    path = write_config(tmp_path, belts={"waist": {"mm_per_v": 3}})
    with pytest.raises(ConfigError) as refusal:
        load_config(path)
    assert 'No plugin for the kind of device "belt" is installed. Install' in str(refusal.value)
    assert 'belts.waist.driver = "off"' in str(refusal.value)
    assert list(load_without_plugins(path).devices) == ["plate", "imu", "waist"]
    Client.from_config(path).close()
    off = config_from_dict({"belts": {"waist": {"driver": "off"}}})
    assert list(off.devices) == ["plate", "imu"]


@pytest.mark.parametrize(
    ("settings", "advice"),
    [
        ({"imuss": {"x": {}}}, "Did you mean imus?"),
        ({"imuss": {"x": {"driver": "off"}}}, "Did you mean imus?"),
        ({"bellts": {"x": {}}}, "Did you mean belts?"),
        ({"belt": {"x": {}}}, "with [belts.NAME]"),
        ({"belts": {"mm_per_v": 3}}, "Begin each with [belts.NAME]"),
        ({"belts": {"x": {"rate_hz": 0}}}, "belts.x.rate_hz is 0. Give a number from 1"),
        ({"recordings": {"directory": "x"}}, "Did you mean recording?"),
    ],
)
def test_a_slip_is_not_taken_for_a_missing_plugin(tmp_path, settings, advice):
    with visible(install_example(tmp_path)), pytest.raises(ConfigError) as refusal:
        config_from_dict(settings)
    assert advice in str(refusal.value)


def test_a_subscriber_and_a_reader_import_no_plugin(tmp_path):
    config = write_config(install_example(tmp_path), belts={"waist": {}})
    script = f"""
import json, sys
import daq_service as daq
daq.Client.from_config({str(config)!r}).close()
daq.write_recording("a.mcap", daq.Config(), [[0.0] * 8] * 10)
daq.open_recording("a.mcap")
import daq_service.daemon.main_loop
print(json.dumps([name for name in sys.modules if name.startswith("lab_belt")]))
"""
    with visible(tmp_path):
        printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path)
    assert json.loads(printed) == []
