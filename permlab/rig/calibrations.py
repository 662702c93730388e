"""Dated calibrations, a file each, in the lab's calibrations folder. None is ever overwritten."""

import json
from dataclasses import replace
from itertools import count
from pathlib import Path

from permlab.model.calibration import Calibration
from permlab.model.errors import InputError
from permlab.model.files import validate
from permlab.model.scan import Role
from permlab.model.setup import Setup


def read_calibration(path: Path) -> Calibration:
    try:
        return validate(Calibration, json.loads(path.read_bytes()), str(path))
    except (OSError, ValueError) as error:
        raise InputError(f"is not a calibration: {error}", source=str(path)) from None


class Calibrations:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def add(self, station: str, role: Role, calibration: Calibration) -> Path:
        folder = self._folder / station / role
        folder.mkdir(parents=True, exist_ok=True)
        path = next(p for n in count(1) if not (p := folder / f"{calibration.date}-{n:03}.json").exists())
        path.write_text(calibration.model_dump_json(indent=2), "utf-8")
        return path

    def latest(self, station: str, role: Role) -> Calibration | None:
        path = max((self._folder / station / role).glob("*.json"), default=None)
        return read_calibration(path) if path else None

    def applied(self, setup: Setup) -> Setup:
        """The latest in the folder takes the place of one in the lab file."""
        sensors = {
            role: replace(sensor, calibration=self.latest(setup.station, role) or sensor.calibration)
            for role, sensor in setup.sensors.items()
        }
        return replace(setup, sensors=sensors)
