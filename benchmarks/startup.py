"""The quick commands, against importing every module of permlab and so every library that it stands on."""

import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.figures import PERMLAB, Figure, least_times, output_of
from benchmarks.laboratory import lab_of
from benchmarks.programs import LOOPBACK, mosquitto, permlab_serve
from permlab.model.lab import Mqtt
from permlab_simulators.wire import stand_in

WHOLE_STACK = """
import importlib, pkgutil, permlab
for module in pkgutil.walk_packages(permlab.__path__, "permlab."):
    if not module.name.endswith("__main__"):
        importlib.import_module(module.name)
"""


def _daemon(name: str, port: int, folder: Path):
    changes = {"name": name, "mqtt": Mqtt(host=LOOPBACK, port=port)}
    stand_in.write(lab_of(4, folder / f"{name}.db").model_copy(update=changes), folder / f"{name}.toml")
    return permlab_serve(folder / f"{name}.toml")


def figures(folder: Path) -> Iterator[Figure]:
    with mosquitto(folder) as port, _daemon("east", port, folder), _daemon("west", port, folder):
        status = partial(output_of, *PERMLAB, "status", "--broker", f"{LOOPBACK}:{port}")
        assert all(f"{lab}/cell-3" in status() for lab in ("east", "west"))
        stack, *times = least_times(
            partial(output_of, sys.executable, "-c", WHOLE_STACK),
            partial(output_of, *PERMLAB, "--help"),
            status,
        )
    for work, seconds in zip(("`permlab --help`", "`permlab status`, two daemons"), times, strict=True):
        measured = f"{seconds:.2f} s, {seconds / stack:.2f}×"
        yield Figure(work, measured, f"all imports {stack:.2f} s", "under 0.5×", seconds < stack / 2)
