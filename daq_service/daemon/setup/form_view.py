"""A draft as the page draws it."""

from collections.abc import Mapping, Sequence

from daq_service.config.calibration import PastCheck, calibration_of
from daq_service.config.slips import Slip, slips_of_imu
from daq_service.daemon.setup.draft import DeviceForm, Draft
from daq_service.daemon.setup.fields import Field
from daq_service.wire.format import Fields


def slips_in(draft: Draft, checks: Mapping[str, Sequence[PastCheck]]) -> list[tuple[str, Slip]]:
    """Each with its device's name."""
    config = draft.reading.config
    of_imus = [
        (name, slip) for name, imu in config.active_imus.items() for slip in slips_of_imu(imu)
    ]
    of_plates = [
        (name, slip)
        for name in config.active_plates
        for slip in calibration_of(config, name, checks.get(name, ())).slips
    ]
    return [*of_plates, *of_imus]


def form_view(draft: Draft, slips: Sequence[tuple[str, Slip]]) -> Fields:
    config = draft.reading.config
    return {
        "devices": [_device(device) for device in draft.devices],
        "shown": draft.shown,
        "wrong": draft.wrong,
        "problems": draft.problems,
        "set_aside": draft.set_aside,
        "slips": [
            {
                "setting": f"{config.section_of(name)}.{slip.key}",
                "level": slip.level,
                "text": slip.text,
                "entries": draft.entries_for(name, slip.correction),
            }
            for name, slip in slips
        ],
    }


def _device(device: DeviceForm) -> Fields:
    return {
        "name": device.name,
        "table": device.table,
        "kind": device.kind,
        "steps": {
            group.step: [_field(device.table, field) for field in group.fields]
            for group in device.groups
        },
    }


def _field(table: str, field: Field) -> Fields:
    return {
        "setting": f"{table}.{field.key}",
        "label": field.label,
        "holds": field.holds.name.lower(),
        "unit": field.unit,
        "hint": field.hint,
        "choices": list(field.choices.items()),
        "columns": field.columns,
        "rows": field.rows,
        "cells": [f"{table}.{cell}" for cell in field.cells],
    }
