"""Turning instruments' channels into a role's raw value: analog spans, burettes, balances and signs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from permlab.model.errors import suggest
from permlab.model.lab import SensorWiring
from permlab.model.scan import Role
from permlab.model.setup import MANUAL, Sensor
from permlab.model.units import Dimension, parse, parse_any
from permlab.rig.driver import Fault
from permlab.rig.instrument import Instrument
from permlab.soil.water import DENSITY, UNIT_WEIGHT

Readings = Mapping[Instrument, Mapping[str, float | Fault]]


def locate(source: str, instruments: Mapping[str, Instrument], kind: str) -> tuple[Instrument, str]:
    """Return the instrument, and its channel or output, that "name.part" stands for.

    The part may be left out where the instrument has only one.
    """
    name, _, part = source.partition(".")
    if name not in instruments:
        raise ValueError(f'there is no instrument "{name}"; {suggest(name, [*instruments, MANUAL])}')
    driver = instruments[name].driver
    parts = list(driver.channels if kind == "channel" else driver.outputs)
    if not part and len(parts) == 1:
        return instruments[name], parts[0]
    if part not in parts:
        raise ValueError(f'{name} has no {kind} "{part}"; {suggest(part, parts)}')
    return instruments[name], part


@dataclass(frozen=True)
class _ScaledChannel:
    """One channel of an instrument, whose value stands for gain × reading + zero."""

    instrument: Instrument
    channel: str
    dimension: Dimension
    gain: float = 1.0
    zero: float = 0.0


def _scaled_channel(wiring: SensorWiring, instruments: Mapping[str, Instrument]) -> _ScaledChannel:
    instrument, channel = locate(wiring.source, instruments, "channel")
    dimension = instrument.driver.channels[channel].dimension
    if wiring.signal is None and wiring.span is None:
        return _ScaledChannel(instrument, channel, dimension)
    if wiring.signal is None or wiring.span is None:
        raise ValueError("signal and span go together: give both or neither")
    low, high = (parse(text, dimension) for text in wiring.signal)
    least, meaning = parse_any(wiring.span[0])
    most = parse(wiring.span[1], meaning)
    if low == high or least == most:
        raise ValueError("signal and span each need two different values")
    gain = (most - least) / (high - low)
    return _ScaledChannel(instrument, channel, meaning, gain, least - gain * low)


def _conversion(measured: Dimension, role: Role, area: float | None) -> float:
    """Return the factor from what is measured to the role's quantity, as from a mass to a volume."""
    if measured is role.dimension:
        return 1.0
    level = {Dimension.LENGTH: 1.0, Dimension.PRESSURE: 1 / UNIT_WEIGHT}.get(measured)
    if level and role is Role.HEAD:
        return level
    if role.dimension is Dimension.VOLUME:
        if measured is Dimension.MASS:
            return 1 / DENSITY
        if level and area:
            return level * area
        if level:
            raise ValueError(f"a {measured} gives a volume only with the burette's area")
    advice = "; give its signal and span" if measured in (Dimension.CURRENT, Dimension.VOLTAGE) else ""
    raise ValueError(f"the channel measures {measured}, not {role.dimension}{advice}")


class WiredSensor:
    """The channels that fill one role, and the arithmetic that gives its raw value.

    Building one raises ValueError if the wiring makes no sense.
    """

    def __init__(self, role: Role, wiring: SensorWiring, instruments: Mapping[str, Instrument]) -> None:
        self._wiring = wiring
        self._sign = -1.0 if wiring.reverse else 1.0
        self._resolution = parse(wiring.resolution, role.dimension) if wiring.resolution else None
        self._travel = [parse(end, role.dimension) for end in wiring.travel or ()]
        # The second, if there is one, is subtracted. A manual role has none.
        self.inputs: list[_ScaledChannel] = []
        if wiring.source != MANUAL:
            self.inputs = [_scaled_channel(w, instruments) for w in (wiring, wiring.less) if w]
            if len({scaled.dimension for scaled in self.inputs}) > 1:
                raise ValueError(f"`less` must be a {self.inputs[0].dimension}, as the source is")
            self._scale = self._sign * _conversion(self.inputs[0].dimension, role, wiring.area)

    def raw(self, readings: Readings) -> float | Fault:
        total, sign = 0.0, 1.0
        for scaled in self.inputs:
            value = readings[scaled.instrument].get(scaled.channel)
            if isinstance(value, Fault):
                return Fault(f"{scaled.instrument.name}: {value.reason}")
            if not isinstance(value, int | float) or not math.isfinite(value):
                return Fault(scaled.instrument.fault or f"{scaled.instrument.name}: no reading")
            total, sign = total + sign * (scaled.gain * value + scaled.zero), -1.0
        return self._scale * total

    def describe(self) -> Sensor:
        """Return what the lab file says of the sensor, filled out with what its driver knows."""
        wiring, resolution, rating = self._wiring, self._resolution, self._wiring.max_pressure
        travel = [self._sign * end for end in self._travel]
        driver, identity = MANUAL, None
        if self.inputs:
            scaled = self.inputs[0]
            channel = scaled.instrument.driver.channels[scaled.channel]
            driver, identity = scaled.instrument.kind, scaled.instrument.identity
            resolution = resolution or (
                channel.resolution and abs(self._scale * scaled.gain) * channel.resolution
            )
            travel = travel or [
                self._scale * (scaled.gain * end + scaled.zero) for end in channel.travel or ()
            ]
            rating = channel.max_pressure if rating is None else rating
        return Sensor(
            source=wiring.source,
            driver=driver,
            identity=identity,
            max_pressure=rating,
            resolution=resolution,
            travel=(min(travel), max(travel)) if travel else None,
            falls=wiring.reverse and not self.inputs,
            calibration=wiring.calibration,
        )
