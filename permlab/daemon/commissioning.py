"""Looking over a laboratory before it is trusted with a specimen. Nothing is moved."""

import asyncio
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from permlab.daemon.starting import overdue_calibrations, prepare
from permlab.model.errors import InputError
from permlab.model.lab import Lab
from permlab.model.plan import Plan
from permlab.model.scan import Role, Scan
from permlab.model.units import Dimension, show, si_unit
from permlab.procedure.planning.limits import CONTROL_ERROR, COUNTS_IN_A_HEAD, OperatingLimits
from permlab.rig.calibration.folder import Calibrations
from permlab.rig.driver import Fault
from permlab.rig.instrument import Instrument
from permlab.rig.rig import Rig
from permlab.rig.station_io import StationIO
from permlab.standards import standard_of
from permlab.store.database import sole_daemon

IN_USE = "not tried, as `permlab serve` is using it. `permlab watch` shows its readings"
SLOWEST_DETERMINATION = 86400.0
COUNTS_IN_A_B_STEP = 50  # so that B is read to 0.02
COARSEST_TEMPERATURE = 1.0  # worth 2.5 % of k


@dataclass(frozen=True)
class Reading:
    dimension: Dimension
    unit: str
    value: float | None  # None with no fault, where a person reads it
    fault: str | None


@dataclass(frozen=True)
class InstrumentFindings:
    driver: str
    port: str | None
    identity: str | None
    fault: str | None
    channels: dict[str, Reading]


@dataclass
class StationFindings:
    permeameter: str
    sensors: dict[Role, Reading]
    sources: dict[str, str]  # of each sensor and control
    warnings: list[str]
    can_run: bool | None = None  # not known without a test, or while an instrument is at fault
    refusals: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Findings:
    served: bool  # a daemon is running, so its ports were left alone
    instruments: dict[str, InstrumentFindings]
    stations: dict[str, StationFindings]

    @property
    def at_fault(self) -> list[str]:
        return [
            name
            for name, found in self.instruments.items()
            if found.fault or any(reading.fault for reading in found.channels.values())
        ]


def is_served(lab: Lab) -> bool:
    """Whether a daemon is running. A second voice on its buses could spoil its readings."""
    if not Path(f"{lab.database.resolve()}.lock").exists():
        return False
    try:
        with sole_daemon(lab.database):
            return False
    except InputError:
        return True


async def survey(lab: Lab, rig: Rig, plan: Plan | None) -> Findings:
    served = is_served(lab)
    spared = {instrument for instrument in rig.instruments.values() if served and not instrument.in_process}
    found = await asyncio.gather(
        *(_instrument(each, lab, each in spared) for each in rig.instruments.values())
    )
    stations = {
        name: await _station(io, lab, plan, spared=not spared.isdisjoint(io.instruments))
        for name, io in rig.stations.items()
    }
    return Findings(served, dict(zip(rig.instruments, found, strict=True)), stations)


def _reading(dimension: Dimension, value: float | None, fault: str | None) -> Reading:
    return Reading(dimension, si_unit(dimension), value, fault)


async def _instrument(instrument: Instrument, lab: Lab, spared: bool) -> InstrumentFindings:
    values = {} if spared else (await instrument.read())[0]
    channels = {
        name: _reading(channel.dimension, *((None, v.reason) if isinstance(v, Fault) else (v, None)))
        for name, channel in instrument.driver.channels.items()
        if (v := values.get(name)) is not None
    }
    fault = IN_USE if spared else instrument.cause
    port = lab.instruments[instrument.name].port
    return InstrumentFindings(instrument.kind, port, instrument.identity, fault, channels)


async def _station(io: StationIO, lab: Lab, plan: Plan | None, spared: bool) -> StationFindings:
    calibrations = Calibrations(lab.calibrations)
    scan = Scan(0.0, {}) if spared else await io.scan()
    setup = calibrations.applied(io.describe())
    values = setup.true_values(scan)
    sensors = {
        role: _reading(
            role.dimension,
            values.get(role),
            "not tried" if spared and not s.manual else scan.faults.get(role),
        )
        for role, s in setup.sensors.items()
    }
    sources = {str(role): each.source for role, each in (*setup.sensors.items(), *setup.controls.items())}
    warnings = [event.message for event in overdue_calibrations(setup, date.today())]
    found = StationFindings(setup.permeameter, sensors, sources, warnings)
    # Ranges and ratings come from the instruments, so one that is silent leaves the question open.
    if plan and not (spared or io.unreachable() or scan.faults.keys() - {Role.TEMPERATURE}):
        try:
            run = await prepare(plan.as_file(), io, calibrations, simulated=False)
        except InputError as error:
            found.can_run, found.refusals = False, list(error.mistakes)
        else:
            found.can_run = True
            found.warnings += [*_coarse_gauges(run.limits), *_coarse_for_the_soil(run.limits)]
    return found


def _coarse_gauges(limits: OperatingLimits) -> Iterator[str]:
    coarsest = {Role.TEMPERATURE: (COARSEST_TEMPERATURE, "correct k for viscosity")}
    if limits.flexible:
        coarsest[Role.CELL_PRESSURE] = CONTROL_ERROR, "guard the effective stress"
        coarsest[Role.PORE_PRESSURE] = limits.b_step / COUNTS_IN_A_B_STEP, "measure B"
    for role, (most, purpose) in coarsest.items():
        if (step := limits.graduation(role)) > most:
            yield (
                f"The {role.label} is read in steps of {show(step, role.dimension)}; "
                f"it takes {show(most, role.dimension)} or finer to {purpose}"
            )
    if not limits.least_gradient:
        yield "The resolution of the head is not known, so a head too small for it cannot be refused; give it"


def _coarse_for_the_soil(limits: OperatingLimits) -> Iterator[str]:
    plan, permeation = limits.plan, limits.plan.permeation
    if not ((k := permeation.expected_k or permeation.limit) and (area := plan.specimen.cross_section)):
        return
    advised = standard_of(plan).largest_gradient(k)
    if advised and limits.least_gradient > advised:
        yield (
            f"The head is read so coarsely that the gradient must be {limits.least_gradient:.3g} or more; "
            f"at k = {k:.2g} m/s {plan.standard} advises {advised:g} at most"
        )
    stress = next(iter(plan.consolidation.effective_stress), 0.0)
    flow = k * area * min(permeation.gradient, default=limits.automatic_gradient(k, stress))
    for role in (Role.INFLOW, Role.OUTFLOW):
        step = limits.graduation(role) if role in limits.setup.sensors else 0.0
        if flow > 0 and (time := COUNTS_IN_A_HEAD * step / flow) > SLOWEST_DETERMINATION:
            yield (
                f"The {role.label} is read in steps of {show(step, Dimension.VOLUME)}; "
                f"at k = {k:.2g} m/s it takes {show(time, Dimension.TIME)} to measure a volume to 5 %"
            )
