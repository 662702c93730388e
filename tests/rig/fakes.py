"""A laboratory of made-up instruments, which do as they are told."""

import threading
import tomllib
from contextlib import contextmanager
from types import SimpleNamespace
from unittest.mock import patch

from permlab.model.files import validate
from permlab.model.lab import Lab
from permlab.rig import Channel, Dimension, Driver, Output
from permlab.rig.rig import Rig

CHANNELS = ("pressure", "current", "mass", "volume", "length")


class Fake(Driver):
    channels = {name: Channel(Dimension(name)) for name in CHANNELS} | {
        "volume": Channel(Dimension.VOLUME, 1e-9, (0.0, 100e-6), 2e6),
        "current": Channel(Dimension.CURRENT, 4e-6),
    }
    outputs = {"pump": Output(2e6, abilities=("pressure",)), "valve": Output(abilities=("valve",))}

    def __init__(self, settings, port, now):
        super().__init__(settings, port, now)
        self.serial, self.values, self.calls = 1, dict.fromkeys(CHANNELS, 0.0), []
        self.before = lambda call: None  # A test may replace this with one that raises, or blocks.

    def _called(self, call):
        self.calls.append(call)
        self.before(call)

    def connect(self):
        self._called("connect")
        return f"fake {self.serial}"

    def read(self):
        self._called("read")
        return self.values

    def set_pressure(self, output, pressure):
        self._called(pressure)

    def set_valve(self, output, is_open):
        self._called("open" if is_open else "shut")


def raising(error, only=None):
    def before(call):
        if only in (None, call):
            raise error

    return before


class Gate:
    """A gate that holds a driver's call until it is opened."""

    def __init__(self):
        self.reached, self.opened, self.thread = threading.Event(), threading.Event(), None

    def __call__(self, call):
        self.thread = threading.current_thread()
        self.reached.set()
        assert self.opened.wait(60)


def lab_of(text):
    return validate(Lab, tomllib.loads(text))


@contextmanager
def rig_of(stations, ports=("bus", "bus")):
    """Build a rig with the instruments a, b ... on these ports."""
    names = dict(zip("abc", ports, strict=False))
    text = "".join(f'instruments.{n} = {{ driver = "fake", port = "{p}" }}\n' for n, p in names.items())
    clock = SimpleNamespace(time=0.0)
    with patch("permlab.rig.plugins.load", return_value=Fake):
        rig = Rig(lab_of(text + stations), lambda: clock.time)
    with rig:
        yield SimpleNamespace(clock=clock, **rig.stations, **{n: rig.instruments[n].driver for n in names})


def station(name, sensors="", controls=""):
    wiring = f"sensors = {{ {sensors} }}, controls = {{ {controls} }}"
    return f'stations.{name} = {{ permeameter = "mould", {wiring} }}\n'
