"""A station's wiring, read backwards: from the bench's roles to what each channel must show."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from permlab.model.lab import ControlWiring, SensorWiring, StationSettings
from permlab.model.scan import VOLUMES, Control, Role
from permlab.model.units import Dimension, parse, parse_any
from permlab_simulators import water
from permlab_simulators.wire.device import Device, Source
from permlab_simulators.wire.plumbing import FED_BY, BenchDrive, Burette, Vessel, WiredBench

_TANK = 5e-3  # m³, in a supply whose size is not given
_WEIGHT = water.DENSITY * water.GRAVITY


@dataclass(frozen=True)
class _Tap:
    """A channel whose `signal` stands for the `span` of some quantity."""

    device: Device
    channel: str
    dimension: Dimension
    signal: tuple[float, ...] = (0.0, 1.0)
    span: tuple[float, ...] = (0.0, 1.0)

    @property
    def taken(self) -> bool:
        return self.channel in self.device.sources

    def quantity(self) -> float | None:
        return _between(self.device.sense(self.channel), self.signal, self.span)

    def show(self, quantity: Source) -> None:
        self.device.sources.setdefault(self.channel, lambda: _between(quantity(), self.span, self.signal))


def _between(value: float | None, these: tuple[float, ...], those: tuple[float, ...]) -> float | None:
    if value is None:
        return None
    return those[0] + (value - these[0]) / (these[1] - these[0]) * (those[1] - those[0])


def _sum(first: Source, second: Source, sign: float) -> Source:
    return lambda: None if (a := first()) is None or (b := second()) is None else a + sign * b


def _tap(wiring: SensorWiring | None, devices: Mapping[str, Device]) -> _Tap | None:
    name, _, channel = wiring.source.partition(".") if wiring else ("", "", "")
    if wiring is None or name not in devices:
        return None
    channels = devices[name].channels()
    channel = channel or next(iter(channels))
    if not (wiring.signal and wiring.span):
        return _Tap(devices[name], channel, channels[channel])
    dimension = parse_any(wiring.span[0])[1]
    signal = tuple(parse(text, channels[channel]) for text in wiring.signal)
    return _Tap(devices[name], channel, dimension, signal, tuple(parse(t, dimension) for t in wiring.span))


def _travel(wiring: SensorWiring) -> list[float]:
    return sorted(parse(end, Dimension.VOLUME) for end in wiring.travel or ())


def _vessel(wiring: SensorWiring | None, tap: _Tap | None, device: Device | None) -> list[Vessel]:
    """Empty where the wiring does not tell."""
    if device and (cylinder := device.cylinder()):
        return [cylinder]
    if tap and tap.dimension is Dimension.MASS:
        return [None]
    if wiring and (wiring.area or (wiring.travel and device)):
        travel = _travel(wiring)
        return [Burette(wiring.area, travel[1] - travel[0] if travel else None)]
    return [None] if device else []


def _shown(bench: WiredBench, role: Role, wiring: SensorWiring, tap: _Tap) -> Source:
    """The role in the tap's dimension, running the way that the instrument does."""
    per_si = water.DENSITY if tap.dimension is Dimension.MASS else 1.0
    if role.dimension is not tap.dimension and tap.dimension is not Dimension.MASS:
        per_si = _WEIGHT if tap.dimension is Dimension.PRESSURE else 1.0
        per_si /= (wiring.area or 1.0) if role in VOLUMES else 1.0
    travel = _travel(wiring) if role in VOLUMES else []

    def shown() -> float | None:
        value, zero = bench.sensed(role), travel[0] if travel else 0.0
        if role in VOLUMES and wiring.reverse:
            stroke = bench.stroke(FED_BY.get(role, Control.OUTLET))
            zero = zero + stroke if stroke else travel[1] if travel else _TANK
        elif role is Role.DISPLACEMENT and wiring.span:
            zero = sum(tap.span) / 2  # an LVDT is set up at mid-travel
        return None if value is None else (zero + (-value if wiring.reverse else value)) * per_si

    return shown


def hook_up(
    station: StationSettings, devices: Mapping[str, Device], now: Callable[[], float], seed: int
) -> WiredBench | None:
    """Joins the devices to a new bench. None if the station uses none of them."""
    sensors, controls = dict(station.sensors), dict(station.controls)
    if rig := devices.get(station.rig or ""):
        for role in set(Role).intersection(rig.channels()):
            sensors.setdefault(Role(role), SensorWiring(source=f"{station.rig}.{role}"))
        for control in set(Control).intersection(rig.outputs()):
            controls.setdefault(Control(control), ControlWiring(source=f"{station.rig}.{control}"))
    taps = {role: tap for role, wiring in sensors.items() if (tap := _tap(wiring, devices))}
    places = {control: wiring.source.partition(".") for control, wiring in controls.items()}
    driven = {control: devices[name] for control, (name, _, _) in places.items() if name in devices}
    if not taps and not driven:
        return None
    vessels = {
        control: vessel
        for role, control in FED_BY.items()
        for vessel in _vessel(sensors.get(role), taps.get(role), driven.get(control))
    }
    bench = WiredBench(station, vessels, list(driven), now, seed)
    for control, device in driven.items():
        device.drives[places[control][2] or device.outputs()[0]] = BenchDrive(bench, control)
    # Plain readings first, so that a difference can be built on a channel that has a role of its own.
    for role in sorted(taps, key=lambda role: sensors[role].less is not None):
        _attach(bench, role, sensors[role], taps[role], _tap(sensors[role].less, devices))
    return bench


def _attach(bench: WiredBench, role: Role, wiring: SensorWiring, tap: _Tap, less: _Tap | None) -> None:
    shown = _shown(bench, role, wiring, tap)
    if less is None:
        tap.show(shown)
    elif tap.taken:
        less.show(_sum(tap.quantity, shown, -1))
    else:
        if less.dimension is Dimension.PRESSURE:
            less.show(lambda: bench.gauge(FED_BY.get(role, Control.OUTLET)))
        tap.show(_sum(less.quantity, shown, 1))
