"""The true state of one simulated station, and how it moves on through time."""

import math
from random import Random

from permlab.model.scan import Control, Role
from permlab.rig import Output
from permlab_simulators import water
from permlab_simulators.case import Case, given
from permlab_simulators.ground import Ground
from permlab_simulators.lines import CONTROLLER_ERROR, Regulator, SupplyLine, SupplyLines
from permlab_simulators.options import InjectedFault
from permlab_simulators.permeameter import MountedSpecimen
from permlab_simulators.soil import SoilModel

_DAY = 86400.0
_LONGEST_STEP = 1800.0  # A time step of this many seconds still follows the day's temperature.


class RigModel:
    """The physics of one rig: its lines, valves, cell, temperature and soil, without any sensor's errors."""

    def __init__(self, case: Case, random: Random) -> None:
        self.case, options = case, case.options
        self.lines = lines = SupplyLines(case, random)
        error = random.uniform(-CONTROLLER_ERROR, CONTROLLER_ERROR) * options.zero_error
        self.confinement = Regulator(options.controller_lag, error)  # This regulates the cell, or the load.
        self.cell_stroke = options.stroke or max(200e-6, case.volume / 2)
        self.outputs = self._outputs()
        self.valves = {control: False for control in self.outputs if control.is_valve}
        self.faults: dict[str, InjectedFault] = {}
        self.soil: SoilModel = (Ground if case.ring else MountedSpecimen)(
            case, lines, self.valves, self.faults
        )
        # Both count from mounting. `changed` is the time of the last command or fault.
        self.time = self.changed = 0.0
        self._phase = random.uniform(0, math.tau)
        self._swing_began: float | None = None
        self.temperature = self._first_temperature = self._temperature_at(0.0)
        self._cell_compliance = given(options.cell_compliance, case.plan.apparatus.cell_compliance, 2e-12)
        self._evaporation = given(options.evaporation, case.plan.apparatus.evaporation, 0.0)
        self._cell_start = self.cell_stroke / 2
        self._inner_share = case.inner_share
        drainage_time = case.mv * case.unit_weight * case.length**2 / (4 * case.k)
        self._shortest_step = min(max(0.002 * drainage_time, 1.0), 30.0)

    def _outputs(self) -> dict[Control, Output]:
        case, outputs, valves = self.case, {}, [Control.INLET_VALVE]
        if case.flexible:
            outputs[Control.CELL] = Output(case.options.max_pressure, abilities=("pressure",))
            valves.append(Control.BYPASS_VALVE)
        elif not (case.granular or case.ring):
            outputs[Control.LOAD] = Output(10e6, abilities=("pressure",))
        if not case.ring:
            valves.append(Control.OUTLET_VALVE)
        if case.flexible or case.granular:
            valves.append(Control.VACUUM_VALVE)
        for control, line in ((Control.INLET, self.lines.inlet), (Control.OUTLET, self.lines.outlet)):
            if line.output:
                outputs[control] = line.output
            if line.stroke:
                valves.append(Control(f"{control}_refill_valve"))
        return outputs | dict.fromkeys(valves, Output(abilities=("valve",)))

    def _temperature_at(self, time: float) -> float:
        options = self.case.options
        temperature = options.temperature
        temperature += options.temperature_swing * math.sin(math.tau * time / _DAY + self._phase)
        if self._swing_began is not None:
            swing = self.faults["temperature-swing"]
            cycles = (time - self._swing_began) / (swing.time or _DAY)
            temperature += (swing.size or 5.0) * math.sin(math.tau * cycles)
        return temperature

    def advance(self, end: float) -> None:
        """Step on to this time.

        A time step is a small share of the time since the last change, and the first few are shorter still.
        The figures are judgements that trade speed against accuracy, which tests/simulators measures.
        """
        while (left := end - self.time) > 0:
            longest = min(
                max(0.05 * (end - self.changed), self._shortest_step),
                max(3 * (self.time - self.changed), 2.0),
                self.soil.longest_step(),
                _LONGEST_STEP,
            )
            if left <= longest:
                self._step(left)
                self.time = end
            else:
                dt = max(left / math.ceil(left / longest), 1e-6)
                self._step(dt)
                self.time += dt

    def _step(self, dt: float) -> None:
        lines, valves = self.lines, self.valves
        temperature = self._temperature_at(self.time + dt)
        warming, self.temperature = temperature - self.temperature, temperature
        lines.inlet.prepare(dt, warming, valves.get(Control.INLET_REFILL_VALVE, False))
        lines.outlet.prepare(dt, warming, valves.get(Control.OUTLET_REFILL_VALVE, False))
        self.soil.step(dt, self.confinement.step(dt), water.fluidity(temperature - warming / 2))
        if not self.case.flexible:
            if lines.outlet.stroke is None:
                dripping = lines.outlet.leak if valves.get(Control.OUTLET_VALVE) else 0.0
                lines.outlet.stored -= (self._evaporation + dripping) * dt
            elif self.soil.wall_volume > lines.outlet.stored:  # The standpipes were emptied.
                self.soil.wall_volume = lines.outlet.stored
        elif self.faults and self.cell_volume > self.cell_stroke:
            self.confinement.bleed = 10.0  # The cell's pump is empty, so its pressure falls away.

    @property
    def cell_volume(self) -> float:
        warming = self.temperature - self._first_temperature
        expansion = self.case.options.cell_water * water.EXPANSION * warming
        stretch = self._cell_compliance * self.confinement.pressure
        return self._cell_start + self.soil.intake + stretch - expansion

    def line(self, control: Control) -> SupplyLine:
        return {Control.INLET: self.lines.inlet, Control.OUTLET: self.lines.outlet}[control]

    def refill(self, control: Control, reading: float) -> None:
        """Set the cell's pump, or a line's source, so that it shows this volume."""
        if control is Control.CELL:
            self._cell_start += min(max(reading, 0.0), self.cell_stroke) - self.cell_volume
            self.apply_faults()
            return
        line = self.line(control)
        if control is Control.INLET:
            line.stored = (line.stroke or 0.0) - reading
        else:
            line.stored, self.soil.wall_volume = reading / self._inner_share, 0.0
        if line.stroke:
            line.stored = min(max(line.stored, 0.0), line.stroke)
        self.changed = self.time
        self._step(1e-6)  # This gives a standpipe the pressure of its new level.

    def apply_faults(self) -> None:
        """Make the lines and valves agree with `faults`. The soil reads them for itself."""
        faults, self.changed = self.faults, self.time
        power_cut = faults.get("all-pressure-lost")
        supply = power_cut or faults.get("cell-supply-lost")
        self.confinement.bleed = (supply.time or 600.0) if supply else None
        for name, line in (("inlet-leak", self.lines.inlet), ("outlet-leak", self.lines.outlet)):
            line.leak = (faults[name].rate or self.case.flow / 2) if name in faults else 0.0
            line.regulator.bleed = self.confinement.bleed if power_cut else None
            if power_cut:
                line.stop()
        if power_cut:
            self.valves.update(dict.fromkeys(self.valves, False))
        if "temperature-swing" not in faults:
            self._swing_began = None
        elif self._swing_began is None:
            self._swing_began = self.time

    def forget_targets(self) -> None:
        """Make the controllers hold whatever pressure is left, as they do after a power cut."""
        for regulator in (self.confinement, self.lines.inlet.regulator, self.lines.outlet.regulator):
            regulator.target = regulator.pressure

    def values(self) -> dict[Role, float]:
        """Return what perfect sensors would show."""
        case, inlet, outlet = self.case, self.lines.inlet, self.lines.outlet
        values = self.soil.values()
        values[Role.INFLOW] = (inlet.stroke or 0.0) - inlet.stored
        values[Role.TEMPERATURE] = self.temperature
        if case.ring:
            return values
        values[Role.INLET_PRESSURE] = inlet.pressure
        values[Role.OUTFLOW] = outlet.stored
        if case.flexible:
            values[Role.OUTLET_PRESSURE] = outlet.pressure
            values[Role.CELL_PRESSURE] = self.confinement.pressure
            values[Role.CELL_GAUGE] = self.confinement.pressure - self.confinement.error
            values[Role.CELL_VOLUME] = self.cell_volume
        elif not case.granular:
            values[Role.VERTICAL_STRESS] = self.confinement.pressure
        if self._inner_share < 1:
            values[Role.OUTFLOW] = (outlet.stored - self.soil.wall_volume) * self._inner_share
            values[Role.OUTFLOW_OUTER] = outlet.stored - values[Role.OUTFLOW]
        return values
