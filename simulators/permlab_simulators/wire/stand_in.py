"""A copy of a real lab file that reaches only simulators, and none of the real laboratory's records."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from permlab.model.errors import InputError, Mistake
from permlab.model.fact import Fact
from permlab.model.lab import Lab, Simulation
from permlab_simulators.wire.host import DEVICES, on_loopback

HEADING = "# Written by `permlab sim --write`, which may overwrite it. Every instrument here is simulated.\n"
USUAL_SPEED = 50.0  # At this speed a scan over loopback still takes less than a scan interval of 2 s.


def of(lab: Lab, path: Path) -> Lab:
    """Return the copy of a lab that is to be written at `path`.

    It leaves out the broker, the dashboard and the webhook, and also the calibrations, as none is simulated.
    """
    if path.exists() and not (path.is_file() and path.read_bytes().startswith(HEADING.encode())):
        raise InputError("is already there, and was not written by `permlab sim`", source=str(path))
    for name, instrument in lab.instruments.items():
        if instrument.driver not in (*DEVICES, "simulated"):  # The copy might reach the real instrument.
            cause = Fact.text(f'the driver "{instrument.driver}" has no simulator')
            raise InputError(Mistake(f"instruments.{name}", cause))
    stations = {
        name: station.model_copy(
            update={
                "sensors": {r: s.model_copy(update={"calibration": None}) for r, s in station.sensors.items()}
            }
        )
        for name, station in lab.stations.items()
    }
    return Lab(
        name=f"{lab.name[:60]}-sim",
        database=Path(f"{path.stem}.db"),
        reports=Path(f"{path.stem}-reports"),
        calibrations=Path(f"{path.stem}-calibrations"),
        laboratory=lab.laboratory,
        simulation=lab.simulation or Simulation(speed=USUAL_SPEED),
        instruments=on_loopback(lab, path.absolute().with_name(f"{path.stem}-probes")).instruments,
        stations=stations,
    )


def write(lab: Lab, path: Path) -> None:
    """Write a lab as a TOML file."""
    document = lab.model_dump(mode="json", exclude_unset=True, exclude_none=True)
    path.write_text(HEADING + "\n".join([*_table(document, ()), ""]), "utf-8")


def _table(table: dict[str, Any], place: tuple[str, ...]) -> Iterator[str]:
    plain = {key: value for key, value in table.items() if not isinstance(value, dict)}
    if place and (plain or not table):
        yield f"\n[{'.'.join(map(_key, place))}]"
    yield from (f"{_key(key)} = {_value(value)}" for key, value in plain.items())
    for key, value in table.items():
        if key not in plain:
            yield from _table(value, (*place, key))


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, dict):  # Only a table inside a list comes here.
        return "{ " + ", ".join(f"{_key(key)} = {_value(each)}" for key, each in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
