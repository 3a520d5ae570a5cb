"""Where a check's samples come from: files, the simulator, a running daemon, or the devices."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from msgspec import structs

from daq_service.config import Config
from daq_service.errors import ConfigError, InputError
from daq_service.labchecks import from_daemon
from daq_service.labchecks.files import read_plate_take
from daq_service.labchecks.guided import measure_devices
from daq_service.labchecks.keeping import Keeper
from daq_service.labchecks.routines import Step, simulate
from daq_service.labchecks.take import Take
from daq_service.pipeline.kinds import kind_named
from daq_service.storage.formats import ReadOptions
from daq_service.storage.recording import read_summary
from drivers.errors import DeviceUnavailableError
from drivers.simulated.body import Body
from drivers.simulated.lab import Lab
from drivers.simulated.plate import PlateBuild
from drivers.simulated.source import SimulatedPlateSource, SimulatedSource, Timing, TrueTime
from drivers.source import Warn

Reader = Callable[[Path, ReadOptions, Warn], Take]


class Operator(Protocol):
    def plan(self, steps: list[Step]) -> None:
        """What follows the zeroing, before any of it is asked for."""

    def instruct(self, step: Step) -> None: ...

    def tell(self, text: str) -> None: ...

    def warn(self, text: str) -> None: ...

    def wait(self) -> None:
        """Until the operator has done what they were told."""


@dataclass(frozen=True, kw_only=True)
class Bench:
    config: Config
    """The devices under test stand in it as ``plate`` and ``imu``, whatever their names."""
    names: tuple[str, ...]
    """The plate's, then those of the IMUs."""
    rig: Config
    """The configuration as it is."""
    through_daemon: bool
    files: tuple[Path, ...]
    read_options: ReadOptions
    simulate: bool
    fault: str | None
    keeper: Keeper
    operator: Operator

    @property
    def simulated(self) -> bool:
        """A simulated operator goes through the steps, at once or in real time."""
        return not self.files and (self.simulate or self.config.plate.driver == "sim")

    def takes(
        self,
        steps: list[Step],
        read: Reader = read_plate_take,
        sensors_m: tuple[float, ...] = (),
        second_port: str | None = None,
    ) -> list[Take]:
        """With ``sensors_m``, the takes have the accelerations of two IMUs on the rod."""
        keeper, warn = self.keeper, self.operator.warn
        if self.files:
            takes = [read(path, self.read_options, warn) for path in self.files]
            keeper.source, keeper.files = "file", [str(path) for path in self.files]
            keeper.shelf = "simulated" if any(map(_is_simulated, self.files)) else "rig"
            plates = [take.plate for take in takes if take.volts is not None]
            if plates == [takes[0].plate] * len(takes):
                keeper.plate = takes[0].plate
            return takes
        keeper.plate, keeper.fault = self.config.plate, self.fault
        keeper.source, keeper.shelf = ("simulated",) * 2 if self.simulated else ("live", "rig")
        if self.simulate:
            return simulate(self._lab(sensors_m), steps, self.config)
        self.operator.plan(steps)
        # The daemon's simulated rig may lack the rod's second IMU, and a rehearsal has its own.
        if self.simulated and not (self.through_daemon and len(self.names) > len(sensors_m)):
            return list(self._rehearsal(steps, sensors_m))
        if self.through_daemon:
            return self._kept(self._from_daemon(steps, sensors_m))
        return self._kept(self._from_devices(steps, bool(sensors_m), second_port))

    def _ask(self, step: Step) -> None:
        self.operator.instruct(step)
        if not self.simulated:
            self.operator.wait()

    def _kept(self, measured: Iterator[Take]) -> list[Take]:
        takes = []
        try:
            for take in measured:
                self.keeper.keep_take(take)
                takes.append(take)
        finally:
            if self.keeper.files:
                self.operator.tell(f"The samples are in {Path(self.keeper.files[0]).parent}")
        return takes

    def _from_daemon(self, steps: list[Step], sensors_m: tuple[float, ...]) -> Iterator[Take]:
        if len(self.names) <= len(sensors_m):
            raise ConfigError(
                "The rod check needs two IMUs, and the running daemon has fewer. Add the second "
                "as [imus.NAME] and restart it, or stop it and give --second-port."
            )
        names = self.names[: 1 + len(sensors_m)]
        self.operator.tell(f"Measuring {', '.join(names)} through the running daemon.")
        warn = self.operator.warn
        return from_daemon.measure(names, steps, self.config, self._ask, warn, sensors_m)

    def _from_devices(self, steps: list[Step], rod: bool, port: str | None) -> Iterator[Take]:
        config, imu = self.config, self.config.imu
        if config.plate.driver != "ni":
            raise ConfigError(
                f'A live check needs plate.driver = "ni", not "{config.plate.driver}". Change it, '
                "give a file to check, or use --simulate."
            )
        imus = [self.rig.active_imus[name] for name in self.names[1:3]] if rod else []
        if rod and port not in (None, imu.port):
            imus = [imu, structs.replace(imu, port=port)]
        if rod and [one.driver for one in imus] != ["serial"] * 2:
            raise ConfigError(
                'A live rod check needs two IMUs with driver = "serial". Add the second as '
                "[imus.NAME], or give its port with --second-port if it is like the first."
            )
        plate = kind_named("plate").source(config.plate)
        sensors = [(kind_named("imu").source(one), one.delay_ms) for one in imus]
        try:
            yield from measure_devices(plate, sensors, steps, config, self._ask, self.operator.warn)
        except DeviceUnavailableError as error:
            raise InputError(
                f"{error} If a daemon has the devices, give its configuration with --config."
            ) from None

    def _lab(self, sensors_m: tuple[float, ...]) -> Lab:
        config = self.config
        build, delay_s = PlateBuild.like(config.plate), config.imu.delay_ms / 1000
        who = config.simulation
        body = Body(who.seed, who.mass_kg, who.behaviour, who.hip_ratio)
        return Lab(build, who.seed, self.fault, sensors_m, delay_s, body)

    def _rehearsal(self, steps: list[Step], sensors_m: tuple[float, ...]) -> Iterator[Take]:
        self.operator.tell("The rig is simulated, so this is a rehearsal. --simulate is quicker.")
        config, lab, clock = self.config, self._lab(sensors_m), TrueTime()
        errors = config.simulation
        plate_timing = Timing(config.plate.rate_hz, clock_error=errors.plate_clock_error)
        imu_timing = Timing(config.imu.rate_hz, clock_error=errors.imu_clock_error)

        def act(step: Step) -> None:
            self._ask(step)
            lab.show(step.prop, clock.now_s())
            clock.change()

        plate = SimulatedPlateSource(lab.plate, plate_timing, clock)
        imus = [(SimulatedSource(imu, imu_timing, clock), config.imu.delay_ms) for imu in lab.imus]
        return measure_devices(plate, imus, steps, config, act, self.operator.warn)


def under_test(rig: Config, chosen: Sequence[str]) -> tuple[Config, tuple[str, ...]]:
    """``Bench.config`` and ``Bench.names``. What is not ``chosen`` follows in the rig's order."""
    if unknown := [name for name in chosen if name not in rig.devices]:
        raise InputError(f'The rig has no "{unknown[0]}". Choose from {", ".join(rig.devices)}.')
    order = list(dict.fromkeys([*chosen, *rig.devices]))
    plate = next((name for name in order if name in rig.active_plates), "plate")
    imus = [name for name in order if name in rig.active_imus]
    config = structs.replace(
        rig,
        plate=rig.active_plates.get(plate, rig.plate),
        imu=rig.active_imus[imus[0]] if imus else rig.imu,
    )
    return config, (plate, *imus)


def _is_simulated(path: Path) -> bool:
    try:
        plates = read_summary(path).config.active_plates
    except InputError:
        return False
    return any(plate.driver == "sim" for plate in plates.values())
