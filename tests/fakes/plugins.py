"""Plugins as pip leaves them in a folder, with a real dist-info, and a Python that sees them."""

import contextlib
import os
import shutil
import sys
import textwrap
import tomllib
from pathlib import Path

import pytest

from daq_service import plugins
from daq_service.config import kind_lookup
from daq_service.methods.metrics import lab

EXAMPLE = Path(__file__).parents[2] / "examples" / "plugin"
METRIC = "time_outside_10mm_s"
_CACHES = (
    *(plugins.installed, kind_lookup._loaded),
    *(lab.installed_metrics, lab.load_metric, lab._failing_imports, lab.whole_catalogue),
)


def install(folder, package, version="1.0", kinds=None, metrics=None, **modules):
    """Each further argument is the text of a module. Returns the folder."""
    info = folder / f"{package.replace('-', '_')}-{version}.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: {version}\n")
    lines = []
    for group, points in (("kinds", kinds), ("metrics", metrics)):
        lines += [f"[daq_service.{group}]", *(f"{k} = {v}" for k, v in (points or {}).items())]
    (info / "entry_points.txt").write_text("\n".join(lines), encoding="utf-8")
    for name, text in modules.items():
        (folder / f"{name}.py").write_text(textwrap.dedent(text), encoding="utf-8")
    return folder


def install_example(folder, version="1.0", changes=()):
    """examples/plugin. Each of the `changes` is a text in its code, and what replaces that."""
    project = tomllib.loads((EXAMPLE / "pyproject.toml").read_text("utf-8"))["project"]
    points = project["entry-points"]
    kinds, metrics = points["daq_service.kinds"], points["daq_service.metrics"]
    install(folder, project["name"], version, kinds, metrics)
    code = folder / "lab_belt"
    shutil.copytree(EXAMPLE / "lab_belt", code, ignore=shutil.ignore_patterns("__pycache__"))
    for old, new in changes:
        (file,) = [file for file in code.glob("*.py") if old in file.read_text("utf-8")]
        file.write_text(file.read_text("utf-8").replace(old, new), encoding="utf-8")
    return folder


@contextlib.contextmanager
def visible(*folders):
    """To this process, as if it had just started, and to its children."""
    with pytest.MonkeyPatch.context() as patch:
        for folder in reversed(folders):
            patch.syspath_prepend(folder)
            patch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)
        _forget(folders)
        try:
            yield
        finally:
            _forget(folders)


def _forget(folders):
    for cached in _CACHES:
        cached.cache_clear()
    for name, module in list(sys.modules.items()):
        if str(vars(module).get("__file__")).startswith(tuple(map(str, folders))):
            del sys.modules[name]
