"""Drivers, found through the entry-point group `permlab.drivers`."""

from dataclasses import asdict
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from typing import Any, Literal, get_args, get_origin

from permlab.model.errors import suggest
from permlab.rig.driver import Driver


@cache
def installed() -> dict[str, EntryPoint]:
    return {
        point.name: point for point in sorted(entry_points(group="permlab.drivers"), key=lambda p: p.name)
    }


def load(name: str) -> type[Driver[Any]]:
    """Return the driver class of this name. Raises ValueError, saying why it cannot be loaded."""
    if name not in installed():
        raise ValueError(f'no driver "{name}" is installed; {suggest(name, installed())}')
    try:
        driver = installed()[name].load()
    except (Exception, SystemExit) as error:
        raise ValueError(f'the driver "{name}" does not load: {error!r}') from error
    if not (isinstance(driver, type) and issubclass(driver, Driver)):
        raise ValueError(f'the plugin "{name}" is not a permlab.rig.Driver')
    return driver


def describe(name: str) -> dict[str, Any]:
    """Return a driver's summary and settings for `permlab drivers`. A broken one has only its `error`."""
    try:
        driver = load(name)
    except ValueError as error:
        return {"summary": None, "line": None, "settings": {}, "error": str(error)}
    driver.Settings.model_rebuild()
    fields = driver.Settings.model_fields
    defaults = driver.Settings.model_construct().model_dump(mode="json", warnings=False)
    settings = {
        key: {
            "required": field.is_required(),
            "default": defaults.get(key),
            "choices": get_args(field.annotation) if get_origin(field.annotation) is Literal else (),
            "description": field.description and " ".join(field.description.split()),
        }
        for key, field in fields.items()
    }
    summary = (driver.__doc__ or "").strip().partition("\n")[0]
    return {
        "summary": summary,
        "line": driver.line and asdict(driver.line),
        "settings": settings,
        "error": None,
    }
