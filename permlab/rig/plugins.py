"""Drivers, found through the entry-point group `permlab.drivers`."""

from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any

from permlab.model.errors import suggest
from permlab.rig.driver import Driver


@cache
def installed() -> dict[str, EntryPoint]:
    return {
        point.name: point for point in sorted(entry_points(group="permlab.drivers"), key=lambda p: p.name)
    }


def load(name: str) -> type[Driver[Any]]:
    """Raises ValueError, saying why the driver cannot be had."""
    if name not in installed():
        raise ValueError(f'no driver "{name}" is installed; {suggest(name, installed())}')
    try:
        driver = installed()[name].load()
    except Exception as error:
        raise ValueError(f'the driver "{name}" does not load: {error!r}') from error
    if not (isinstance(driver, type) and issubclass(driver, Driver)):
        raise ValueError(f'the plugin "{name}" is not a permlab.rig.Driver')
    return driver
