"""Looks at the PC, and then at each device of its rig."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from daq_service import __version__
from daq_service.config import Config, ImuConfig, PlateConfig
from daq_service.config.contradictions import Problem
from daq_service.config.lab_devices import with_plugins
from daq_service.config.loading import Reading, read_config
from daq_service.doctor.check import PC, Check
from daq_service.doctor.connections import ni_check, port_check
from daq_service.doctor.disk import disk_check
from daq_service.doctor.network import address_check, find_daemon
from daq_service.doctor.power import power_checks
from daq_service.doctor.software import software_checks
from daq_service.doctor.timer import timer_check
from daq_service.errors import DaqError
from daq_service.wire.control import daemon_config
from daq_service.wire.format import Fields
from drivers.errors import DriverError

if TYPE_CHECKING:
    from daq_service.labchecks.inflow import Inflow


class Examination:
    """``run`` gives each check as it is made. What was examined stays, for a bundle."""

    def __init__(self, config_path: Path | None, seconds: float, unnamed: Config | None = None):
        """``unnamed`` has the settings if there is no file. They are the defaults unless given."""
        self._path, self._seconds, self._unnamed = config_path, seconds, unnamed or Config()
        self._rig_is_here = True
        self._daemon_devices: Fields = {}
        self.config: Config | None = None
        self.checks: list[Check] = []
        self.samples: dict[str, Inflow] = {}

    def run(self) -> Iterator[Check]:
        for check in self._all():
            if check.device and self.config:
                check.findings = [
                    replace(one, text=self.config.reworded(check.device, one.text))
                    for one in check.findings
                ]
            self.checks.append(check)
            yield check

    def _all(self) -> Iterator[Check]:
        yield from software_checks()
        yield from power_checks()
        yield timer_check()
        part = "configuration"
        try:
            reading = read_config(self._path) if self._path else Reading(self._unnamed)
            part = "rig"
            wrong = [problem for problem in reading.problems if not problem.lacks_plugin]
            if wrong:
                yield self._configuration_check(wrong)
            self.config = _sound_part(reading)
            yield from self._rig(reading)
        except (DaqError, DriverError) as error:
            yield Check(PC, part, "cannot be used").fault("bad", str(error))
        except (ImportError, OSError) as error:
            failed = Check(PC, part, "cannot be examined")
            yield failed.fault("bad", f"{error}. Mend the faults above, and look again.")

    def _configuration_check(self, problems: list[Problem]) -> Check:
        check = Check(PC, "configuration", "cannot be used")
        for problem in problems:
            check.fault("bad", f"{self._path}: {problem.text}")
        return check

    def _rig(self, reading: Reading) -> Iterator[Check]:
        config, status, held_here = _sound_part(reading), None, False
        if reading.is_sound("network"):
            status, held_here = find_daemon(config.network)
        live = status is not None and status["mode"] == "live"
        # A daemon that runs has the plugins for its devices, and this Python needs none.
        lacking = [problem for problem in reading.problems if problem.lacks_plugin]
        if lacking and not live:
            yield self._configuration_check(lacking)
        if status and live:
            self._rig_is_here = held_here
            self.config = daemon_config(config.network)
            yield self._daemon_check(status, reading.config, self.config)
            config = self.config
        elif status is None and reading.is_sound("network"):
            yield address_check(config.network)
        if not self._rig_is_here:
            yield Check(PC, "disk", "not measured: the daemon runs on another PC")
        elif live or reading.is_sound("recording"):
            yield disk_check(config.recording, live)
        names = ", ".join(
            f"{name} ({'simulated' if one.driver == 'sim' else one.driver})"
            for name, one in config.devices.items()
        )
        yield Check(PC, "rig", names or "not examined: no device has usable settings")
        self._daemon_devices = status["devices"] if status and live else {}
        if live:
            yield from self._through_daemon(config)
        elif held_here and status is None:
            yield Check(PC, "devices", "not examined: a daemon that does not answer may have them")
        else:
            yield from self._directly(config)
            yield from _connections_of_the_rest(reading, config)

    def _daemon_check(self, status: Fields, given: Config, running: Config) -> Check:
        check = Check(PC, "daemon", f"version {status['software']} runs, and keeps its devices")
        if status["software"] != __version__:
            check.fault("check", f"Version {__version__} is installed. Restart the daemon.")
        if set(status["alarms"]) - _told_with_the_plates(status):
            # Their words can name a subject's file, and so must stay out of a bundle.
            check.fault("check", "The daemon has an alarm. `daq status` gives it, with its remedy.")
        if self._path and _differ(given, running):
            check.fault(
                "check",
                "The daemon runs with other settings for its devices than this file has, and its "
                "own are examined. Restart it with this file.",
            )
        return check

    def _through_daemon(self, config: Config) -> Iterator[Check]:
        from daq_service.doctor.sample import sample_daemon
        from daq_service.labchecks.inflow import TrialRunningError

        try:
            self.samples = sample_daemon(config, self._seconds)
        except TrialRunningError:
            yield Check(PC, "devices", "not examined").fault(
                "check", "A trial is running, and its samples are a subject's. Look again after it."
            )
            return
        for name in self.samples:
            yield from self._calibration(config, name)
            yield from self._device(config, name)

    def _calibration(self, config: Config, name: str) -> Iterator[Check]:
        from daq_service.doctor.calibration import calibration_check, read_calibration

        if name not in config.active_plates:
            return
        # A daemon knows its own folder, and one of an earlier release knows no calibration.
        report = self._daemon_devices.get(name, {})
        if "calibration" in report:
            yield calibration_check(name, report)
        elif self._rig_is_here:
            yield calibration_check(name, read_calibration(config, name))

    def _directly(self, config: Config) -> Iterator[Check]:
        from daq_service.doctor.sample import sample_devices

        plates = config.active_plates.items()
        ni = {name: ni_check(name, plate) for name, plate in plates if plate.driver == "ni"}
        present = [name for name in config.devices if not (name in ni and ni[name].findings)]
        if present:
            self.samples = sample_devices(config, present, self._seconds)
        for name in config.devices:
            yield from self._calibration(config, name)
            if name in ni:
                yield ni[name]
            if name in present:
                yield from self._device(config, name)

    def _device(self, config: Config, name: str) -> Iterator[Check]:
        # These need NumPy, and the doctor has to get as far as saying that it does not load.
        from daq_service.doctor import delivery, imu, plate

        settings, sample = config.devices[name], self.samples[name]
        driver = delivery.driver_check(name, sample)
        if isinstance(settings, ImuConfig) and settings.driver == "serial":
            if self._rig_is_here:
                yield port_check(name, settings.port)
            if not sample.blocks and (advice := imu.other_protocol(sample, settings)):
                driver.fault("bad", advice)
        yield driver
        if sample.seconds < delivery.LEAST_S:
            return
        yield from delivery.delivery_checks(name, sample, getattr(settings, "block_ms", 0.0))
        if len(sample.unbroken()) < delivery.LEAST_S / 2 * sample.rate_hz:
            yield Check(name, "signals", "not measured").fault(
                "check", "The samples have too many gaps to be judged. Look again without loss."
            )
        elif isinstance(settings, PlateConfig):
            yield from plate.plate_checks(name, sample, settings)
        elif isinstance(settings, ImuConfig):
            yield from imu.imu_checks(name, sample)


def _differ(given: Config, running: Config) -> bool:
    """A lab's device is left out if this PC lacks its plugin, which alone knows its defaults."""
    running, unread = with_plugins(running)
    return given.devices != {k: one for k, one in running.devices.items() if k not in unread}


def _sound_part(reading: Reading) -> Config:
    """With each device switched off whose settings have a problem."""
    config = reading.config
    for name in reading.config.devices:
        if not reading.is_sound(config.section_of(name)):
            config = config.with_device(name, driver="off")
    return config


def _connections_of_the_rest(reading: Reading, examined: Config) -> Iterator[Check]:
    for name, device in reading.config.devices.items():
        if name in examined.devices:
            continue
        if isinstance(device, PlateConfig) and device.driver == "ni":
            yield ni_check(name, device)
        if isinstance(device, ImuConfig) and device.driver == "serial" and device.port:
            yield port_check(name, device.port)
        yield Check(name, "signals", "not examined: its settings have to be mended first")


def _told_with_the_plates(status: Fields) -> set[str]:
    told = set()
    for device in status["devices"].values():
        told.add(device.get("calibration_text", ""))
        told.update(slip["text"] for slip in device.get("slips", ()))
    return told
