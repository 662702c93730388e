"""Joins simulated instruments to a bench, by reading a station's wiring from roles back to channels."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from permlab.model.lab import ControlWiring, SensorWiring, StationSettings
from permlab.model.scan import VOLUMES, Control, Role
from permlab.model.units import Dimension, parse, parse_any
from permlab_simulators import water
from permlab_simulators.wire.device import Device, Source
from permlab_simulators.wire.plumbing import FED_BY, BenchDrive, Burette, Vessel, WiredBench

_TANK_VOLUME = 5e-3  # A supply whose size is not given holds this many m³.
_UNIT_WEIGHT = water.DENSITY * water.GRAVITY


@dataclass(frozen=True)
class _WiredChannel:
    """A channel of a simulated instrument, whose `signal` stands for the `span` of some quantity."""

    device: Device
    channel: str
    dimension: Dimension
    signal: tuple[float, ...] = (0.0, 1.0)
    span: tuple[float, ...] = (0.0, 1.0)

    @property
    def taken(self) -> bool:
        return self.channel in self.device.sources

    def quantity(self) -> float | None:
        return _interpolate(self.device.sense(self.channel), self.signal, self.span)

    def connect(self, quantity: Source) -> None:
        self.device.sources.setdefault(self.channel, lambda: _interpolate(quantity(), self.span, self.signal))


def _interpolate(value: float | None, these: tuple[float, ...], those: tuple[float, ...]) -> float | None:
    if value is None:
        return None
    return those[0] + (value - these[0]) / (these[1] - these[0]) * (those[1] - those[0])


def _sum(first: Source, second: Source, sign: float) -> Source:
    return lambda: None if (a := first()) is None or (b := second()) is None else a + sign * b


def _wired_channel(wiring: SensorWiring | None, devices: Mapping[str, Device]) -> _WiredChannel | None:
    name, _, channel = wiring.source.partition(".") if wiring else ("", "", "")
    if wiring is None or name not in devices:
        return None
    channels = devices[name].channels()
    channel = channel or next(iter(channels))
    if not (wiring.signal and wiring.span):
        return _WiredChannel(devices[name], channel, channels[channel])
    dimension = parse_any(wiring.span[0])[1]
    signal = tuple(parse(text, channels[channel]) for text in wiring.signal)
    return _WiredChannel(
        devices[name], channel, dimension, signal, tuple(parse(t, dimension) for t in wiring.span)
    )


def _travel(wiring: SensorWiring) -> list[float]:
    return sorted(parse(end, Dimension.VOLUME) for end in wiring.travel or ())


def _vessel(wiring: SensorWiring | None, wired: _WiredChannel | None, device: Device | None) -> list[Vessel]:
    """Return what feeds a line, as a list of one. It is empty where the wiring does not say."""
    if device and (cylinder := device.cylinder()):
        return [cylinder]
    if wired and wired.dimension is Dimension.MASS:
        return [None]
    if wiring and (wiring.area or (wiring.travel and device)):
        travel = _travel(wiring)
        return [Burette(wiring.area, travel[1] - travel[0] if travel else None)]
    return [None] if device else []


def _shown(bench: WiredBench, role: Role, wiring: SensorWiring, wired: _WiredChannel) -> Source:
    """Return a source of the role's value, in the channel's dimension and direction."""
    per_si = water.DENSITY if wired.dimension is Dimension.MASS else 1.0
    if role.dimension is not wired.dimension and wired.dimension is not Dimension.MASS:
        per_si = _UNIT_WEIGHT if wired.dimension is Dimension.PRESSURE else 1.0
        per_si /= (wiring.area or 1.0) if role in VOLUMES else 1.0
    travel = _travel(wiring) if role in VOLUMES else []

    def shown() -> float | None:
        value, zero = bench.sensed(role), travel[0] if travel else 0.0
        if role in VOLUMES and wiring.reverse:
            stroke = bench.stroke(FED_BY.get(role, Control.OUTLET))
            zero = zero + stroke if stroke else travel[1] if travel else _TANK_VOLUME
        elif role is Role.DISPLACEMENT and wiring.span:
            zero = sum(wired.span) / 2  # An LVDT is set up at mid-travel.
        return None if value is None else (zero + (-value if wiring.reverse else value)) * per_si

    return shown


def hook_up(
    station: StationSettings, devices: Mapping[str, Device], now: Callable[[], float], seed: int
) -> WiredBench | None:
    """Join the devices to a new bench. Return None if the station uses none of them."""
    sensors, controls = dict(station.sensors), dict(station.controls)
    if rig := devices.get(station.rig or ""):
        for role in set(Role).intersection(rig.channels()):
            sensors.setdefault(Role(role), SensorWiring(source=f"{station.rig}.{role}"))
        for control in set(Control).intersection(rig.outputs()):
            controls.setdefault(Control(control), ControlWiring(source=f"{station.rig}.{control}"))
    channels = {role: wired for role, wiring in sensors.items() if (wired := _wired_channel(wiring, devices))}
    places = {control: wiring.source.partition(".") for control, wiring in controls.items()}
    driven = {control: devices[name] for control, (name, _, _) in places.items() if name in devices}
    if not channels and not driven:
        return None
    vessels = {
        control: vessel
        for role, control in FED_BY.items()
        for vessel in _vessel(sensors.get(role), channels.get(role), driven.get(control))
    }
    bench = WiredBench(station, vessels, list(driven), now, seed)
    for control, device in driven.items():
        device.drives[places[control][2] or device.outputs()[0]] = BenchDrive(bench, control)
    # Plain readings go first, so that a difference can be built on a channel that has a role of its own.
    for role in sorted(channels, key=lambda role: sensors[role].less is not None):
        _attach(bench, role, sensors[role], channels[role], _wired_channel(sensors[role].less, devices))
    return bench


def _attach(
    bench: WiredBench, role: Role, wiring: SensorWiring, wired: _WiredChannel, less: _WiredChannel | None
) -> None:
    shown = _shown(bench, role, wiring, wired)
    if less is None:
        wired.connect(shown)
    elif wired.taken:
        less.connect(_sum(wired.quantity, shown, -1))
    else:
        if less.dimension is Dimension.PRESSURE:
            less.connect(lambda: bench.gauge(FED_BY.get(role, Control.OUTLET)))
        wired.connect(_sum(less.quantity, shown, 1))
