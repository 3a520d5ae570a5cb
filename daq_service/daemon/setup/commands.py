"""Carries out Set-up's commands, for a daemon with a rig or without one."""

from collections.abc import Mapping
from concurrent.futures import Future
from dataclasses import asdict, dataclass
from functools import partial

import msgspec

from daq_service.config import Config, PlateConfig, config_to_dict
from daq_service.daemon.network import requests
from daq_service.daemon.rig.live_rig import LiveRig
from daq_service.daemon.setup import history, rig_file
from daq_service.daemon.setup.change import Change, must_run
from daq_service.daemon.setup.draft import Draft
from daq_service.daemon.setup.entries import checked_port
from daq_service.daemon.setup.form_view import form_view, slips_in
from daq_service.daemon.setup.jobs import CHECK_OPTIONS, Job, check_arguments
from daq_service.daemon.setup.listener import Listener
from daq_service.daemon.setup.settings import RigSettings
from daq_service.daemon.setup.signals import signals_of
from daq_service.daemon.trials.disk.recordings import OpenRecordings
from daq_service.daemon.trials.runner import Trials
from daq_service.daemon.visit.lead import Lead
from daq_service.daemon.waiting import Task, Tasks, errand
from daq_service.errors import MOVED_ON, RefusedError
from daq_service.labchecks.log import CHECK_TITLES, CheckLog
from daq_service.methods.cop import outline_mm
from daq_service.wire.format import Fields
from drivers.discovery import found_devices

CHANGING = "The rig is starting with other settings. Try again in a moment."
_TRIAL = "A trial is under way. Wait for its end."


@dataclass(frozen=True)
class Running:
    """What Set-up needs of a daemon that has a rig."""

    rig: LiveRig
    trials: Trials
    recordings: OpenRecordings
    lead: Lead

    @property
    def in_trial(self) -> bool:
        return self.trials.phase is not None

    def why_it_must_go_on(self) -> str:
        """What would be harmed by a start with other settings, if anything would."""
        if self.in_trial:
            return _TRIAL
        if trouble := self.recordings.trouble:
            return (
                f"The recordings folder cannot be written: {trouble}. Get it back first, so that "
                "no trial and no lab check is lost."
            )
        if self.trials.owes_an_end:
            return "A trial is still being saved. Try again in a moment."
        if subject := self.lead.visitor():
            return (
                f"The visit of {subject} is going on, and all its trials must have the same "
                "settings. When it is over, press Next participant on the Live page."
            )
        return ""


class SetupCommands:
    """Its jobs end with its daemon, so that none speaks of other settings than those that run."""

    def __init__(self, settings: RigSettings, running: Running | None) -> None:
        self._settings, self._running, self._config = settings, running, settings.config
        self._saves = Tasks()
        self._jobs: dict[str, Job] = {}
        self._listener = Listener(running.rig if running else None)

    def tick(self) -> None:
        self._saves.tick()

    def close(self) -> None:
        for job in self._jobs.values():
            job.cancel()

    def __call__(self, request: requests.SetupRequest) -> Fields | Future[Fields]:
        config = self._config
        match request:
            case requests.Setup():
                return self._state()
            case requests.SetupForm():
                return errand(partial(self._form, request))
            case requests.SetupHistory():
                return errand(lambda: {"checks": history.history(config)})
            case requests.SetupPlot():
                return errand(lambda: {"png": history.plot_of(config, request.run)})
            case requests.SetupAnswer():
                self._answer(request)
            case _ if self._settings.changing:
                raise RefusedError(CHANGING)
            case requests.SetupSave():
                return self._saves.add(self._save(request))
            case _ if self._running and self._running.in_trial:
                raise RefusedError(_TRIAL)
            case requests.SetupDevices():
                return errand(partial(found_devices, config.plate.grpc))
            case requests.SetupListen():
                self._listener.listen(checked_port(request.port.strip()))
            case requests.SetupDoctor():
                path = self._settings.path
                self._start({"kind": "doctor"}, {"path": str(path)})
            case requests.SetupCheck():
                self._check(request)
        return self._state()

    @property
    def _running_plates(self) -> Mapping[str, PlateConfig]:
        return self._config.active_plates if self._running else {}

    def _state(self) -> Fields:
        settings, running = self._settings, self._running
        devices = running.rig.device_reports() if running else {}
        for name, plate in self._running_plates.items():
            devices[name]["outline_mm"] = outline_mm(plate).tolist()
        return {
            "file": str(settings.path),
            "has_file": settings.has_file,
            "problems": [] if running else settings.problems,
            "change": settings.outcome,
            "changing": settings.changing,
            "cannot_save": self._why_not_save(),
            "devices": {name: one for name, one in devices.items() if one["state"] != "off"},
            "signals": signals_of(running.rig) if running else {},
            "listening": self._listener.report(),
            "doctor": self._jobs["doctor"].report if "doctor" in self._jobs else None,
            "check": self._jobs["check"].report if "check" in self._jobs else None,
            "check_titles": CHECK_TITLES,
            "check_options": {
                check: list(map(asdict, options)) for check, options in CHECK_OPTIONS.items()
            },
        }

    def _draft(self, entries: Mapping[str, str]) -> tuple[str, Draft, Fields]:
        """The file's text, the draft and its view. It reads the disk."""
        path = self._settings.path
        text = rig_file.text_of(path)
        draft = Draft(text, path.parent, entries)
        config = draft.reading.config
        log = CheckLog(config.recording.directory)
        checks = {name: log.of_plate(name, one) for name, one in config.active_plates.items()}
        return text, draft, form_view(draft, slips_in(draft, checks))

    def _form(self, request: requests.SetupForm) -> Fields:
        entries = dict(request.entries)
        for name, changes in request.corrections.items():
            entries |= self._draft(entries)[1].entries_for(name, changes)
        _, draft, view = self._draft(entries)
        differs = self._running is not None and draft.file_differs_from(self._config)
        return view | {"entries": entries, "file_differs": differs}

    def _save(self, request: requests.SetupSave) -> Task[Fields]:
        def prepare() -> tuple[str, Draft, Fields]:
            rig_file.require_writable(self._settings.path)
            return self._draft(request.entries)

        prepared = errand(prepare)
        while not prepared.done():
            yield
        old_text, draft, view = prepared.result()
        if problem := self._why_not_save():
            raise RefusedError(problem)
        if self._settings.changing:
            raise RefusedError(CHANGING)
        self._listener.refuse_if_busy()
        wrong = [f"{name}: {problem}" for name, problem in draft.wrong.items()]
        if problems := [*draft.problems, *wrong]:
            raise RefusedError("\n  ".join(["The settings cannot be saved:", *problems]))
        doubts = (*(slip["text"] for slip in view["slips"]), *draft.set_aside)
        if doubts and not request.force:
            raise RefusedError("Look at this before you save.", doubts, "force")
        config = draft.reading.config
        needed = must_run(config, self._running.rig if self._running else None)
        self._settings.try_out(Change(config, old_text, draft.text, needed))
        return self._state()

    def _why_not_save(self) -> str:
        if "check" in self._jobs and self._jobs["check"].running:
            return "A lab check is under way. Wait for its end, or cancel it."
        return self._running.why_it_must_go_on() if self._running else ""

    def _check(self, request: requests.SetupCheck) -> None:
        plates = self._running_plates
        plate = request.plate or next(iter(plates), "")
        if plate not in plates:
            raise RefusedError("A lab check needs a plate that runs. Set one up, and save.")
        arguments = check_arguments(request.check, plate, request.entries)
        about = {"check": request.check, "plate": plate, "entries": request.entries}
        self._start({"kind": "check", **about}, {"arguments": arguments, "plate": plate})

    def _start(self, about: Fields, order: Fields) -> None:
        if any(job.running for job in self._jobs.values()):
            raise RefusedError("The doctor or a check is at work. Wait for it, or cancel it.")
        order |= {"kind": about["kind"], "config": _for_the_worker(self._config, self._running)}
        self._jobs[about["kind"]] = Job(about, order)

    def _answer(self, request: requests.SetupAnswer) -> None:
        """A second press must not answer the next step, for which nothing has been done yet."""
        for job in self._jobs.values():
            report = job.report
            if report["id"] == request.job and request.cancel:
                return job.cancel()
            asked = report["state"] == "waiting" and report["asked"] == request.asked
            if report["id"] == request.job and asked:
                return job.go_on()
        raise RefusedError("That step is no longer the present one.", remedy=MOVED_ON)


def _for_the_worker(config: Config, running: Running | None) -> Fields:
    """Without a rig, the worker gets no settings of devices, since they may not load."""
    usable = config if running else msgspec.structs.replace(Config(), network=config.network)
    return config_to_dict(usable)
