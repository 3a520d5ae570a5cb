"""A ZIP file with what a maintainer needs, and nothing of a subject's."""

import contextlib
import io
import re
import zipfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec
import tomlkit

from daq_service.config import Config, ImuConfig, PlateConfig, TextConfig, config_to_dict
from daq_service.doctor.examination import Examination
from daq_service.doctor.report import report_fields, report_lines
from daq_service.doctor.software import versions

if TYPE_CHECKING:
    from daq_service.labchecks.inflow import Inflow

_REPLAY = "# Plays the samples of this folder: daq run --config replay.toml\n"


def bundle_bytes(examination: Examination) -> bytes:
    config, checks = examination.config, examination.checks
    private = _private_words(config)
    files = {
        "report.txt": _without("\n".join(report_lines(checks)) + "\n", private).encode(),
        "report.json": _json(_without(report_fields(checks), private)),
        "versions.json": _json(versions()),
    }
    if config:
        files["config.toml"] = _toml(_without(config_to_dict(config), private)).encode()
        files |= _replay(config, examination.samples)
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


def _private_words(config: Config | None) -> dict[str, str]:
    """Paths can name a user, a study or a subject. Each is given with what stands for it."""
    paths = {}
    with contextlib.suppress(RuntimeError):
        paths[str(Path.home())] = "~"
    if config:
        recording = config.recording
        paths |= {recording.directory: "recordings", recording.spare_directory: "spare"}
        paths[config.network.keys] = "keys"
        for name, device in config.named.items():
            if path := getattr(device, "path", ""):
                paths |= dict.fromkeys((path, Path(path).name), f"file-of-{name}")
        paths[str(Path(recording.directory).absolute())] = "recordings"
    return {path: stand_in for path, stand_in in paths.items() if len(path) > 1}


def _without(value: Any, private: dict[str, str]) -> Any:
    if isinstance(value, dict):
        return {key: _without(item, private) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_without(item, private) for item in value]
    if isinstance(value, str) and private:
        longest_first = "|".join(map(re.escape, sorted(private, key=len, reverse=True)))
        return re.sub(longest_first, lambda found: private[found[0]], value)
    return value


def _replay(config: Config, samples: dict[str, "Inflow"]) -> dict[str, bytes]:
    """Each device's samples, and a configuration that plays them and touches no hardware."""
    files: dict[str, bytes] = {}
    replay = Config(metrics=config.metrics, plates=config.plates, imus=config.imus)
    replay = msgspec.structs.replace(replay, plate=config.plate, imu=config.imu)
    for name, device in replay.named.items():
        changes: dict[str, Any] = {"driver": "off", "path": ""}
        sample = samples.get(name)
        if sample and sample.port_bytes:
            data = sample.port_bytes
            if isinstance(device, ImuConfig) and device.protocol == "text" and sample.blocks:
                # A line that is cut is still a number.
                data = data[data.find(b"\n") + 1 : data.rfind(b"\n") + 1]
            files[path := f"{name}.bin"] = data
        elif sample and sample.blocks:
            files[path := f"{name}.csv"] = _table(device, sample)
            if isinstance(device, ImuConfig):
                columns = ("time", *TextConfig().columns)
                changes |= {"protocol": "text", "text": TextConfig(columns, time_unit="s")}
        if sample and sample.blocks:
            changes |= {"driver": "file", "path": path, "rate_hz": sample.rate_hz}
        replay = replay.with_device(name, **changes)
    if replay.devices:
        settings = config_to_dict(replay)
        kept = ("plate", "imu", "plates", "imus", "metrics")
        files["replay.toml"] = (_REPLAY + _toml({key: settings[key] for key in kept})).encode()
    return files


def _table(device: PlateConfig | ImuConfig, sample: "Inflow") -> bytes:
    """With every digit, so that the same values come back."""
    # A PC on which NumPy does not load has no samples, and still gets its bundle.
    from daq_service.pipeline.kinds import kind_of

    rows = zip((sample.index / sample.rate_hz).tolist(), sample.values.tolist(), strict=True)
    lines = [",".join(map(repr, (t_s, *values))) for t_s, values in rows]
    return "\n".join([",".join(kind_of(device).columns), *lines, ""]).encode()


def _json(value: object) -> bytes:
    return msgspec.json.format(msgspec.json.encode(value))


def _toml(settings: dict[str, Any]) -> str:
    return tomlkit.dumps({key: _stated(table) for key, table in settings.items() if table})


def _stated(table: Any) -> Any:
    """TOML has no None, which a plugin's setting may be."""
    if isinstance(table, dict):
        return {key: _stated(value) for key, value in table.items() if value is not None}
    return table
