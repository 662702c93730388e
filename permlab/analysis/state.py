"""All that the analysis remembers: plain data, and bounded for each step."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from permlab.analysis.b_check import BStep
from permlab.analysis.consolidation import Load
from permlab.analysis.dimensions import Change
from permlab.analysis.leaks import LeakCheck
from permlab.analysis.ring import Ring
from permlab.analysis.steps import Step, confinement
from permlab.model.result import BCheck, ConsolidationResult
from permlab.model.scan import Activity, Role

WATER = (Role.PORE_PRESSURE, Role.INLET_PRESSURE, Role.OUTLET_PRESSURE)


def effective_stress(values: Mapping[Role, float], roles: tuple[Role, ...] = WATER) -> float | None:
    """The least that these readings allow, as a transducer may lag or a line be shut off."""
    total, water = confinement(values), [values[role] for role in roles if role in values]
    if total is None or not (water or Role.VERTICAL_STRESS in values):
        return None
    return total - max(water, default=0.0)


@dataclass(slots=True)
class Saturating:
    """From the first scan until the first load or flow."""

    stress: float | None = None  # the latest effective stress
    peak_stress: float | None = None
    back_pressure: float | None = None
    cell_start: tuple[float, float] | None = None  # its volume and pressure
    cell_end: tuple[float, float] | None = None

    def feed(self, values: Mapping[Role, float]) -> None:
        before, self.stress = self.stress, effective_stress(values)
        if self.stress is None:
            self.stress = before
        elif before is not None:  # two scans running, so that a spike is no peak
            self.peak_stress = max(self.peak_stress or 0.0, min(before, self.stress))
        self.back_pressure = values.get(
            Role.OUTLET_PRESSURE, values.get(Role.INLET_PRESSURE, self.back_pressure)
        )
        if Role.CELL_VOLUME in values and (pressure := confinement(values)) is not None:
            self.cell_end = values[Role.CELL_VOLUME], pressure
            self.cell_start = self.cell_start or self.cell_end

    def shrinkage(self, compliance: float | None) -> float | None:
        """Of the specimen: what the cell took, less its own expansion."""
        if compliance is None or not self.cell_start or not self.cell_end:
            return None
        volume, pressure = (end - start for start, end in zip(self.cell_start, self.cell_end, strict=True))
        return volume - compliance * pressure


@dataclass(slots=True)
class State:
    typed: bool
    time: float | None = None  # this and the next two are of the last scan
    activity: Activity | None = None
    previous: dict[Role, float] = field(default_factory=dict)
    latest: dict[Role, float] = field(default_factory=dict)  # the last reading of each role, however old
    numbers: dict[Activity, int] = field(default_factory=dict)  # the step under way, of each kind
    gauge_zero: float | None = None
    change: Change = field(default_factory=Change)  # up to the start of the present load
    swollen_length: float | None = None  # as the plan last gave it
    saturating: Saturating = field(default_factory=Saturating)
    b_checks: list[BCheck] = field(default_factory=list)  # those before the present one
    b_step: BStep | None = None
    loads: int = 0
    load: Load | None = None
    consolidated: ConsolidationResult | None = None
    judged: Change = field(default_factory=Change)  # the specimen at that verdict
    leak_check: LeakCheck | None = None
    leaks: tuple[str, ...] | None = None
    flow_began: float | None = None
    steps: list[Step] = field(default_factory=list)
    ring: Ring | None = None

    @property
    def shortening(self) -> float | None:
        gauge = self.latest.get(Role.DISPLACEMENT)
        return None if gauge is None or self.gauge_zero is None else gauge - self.gauge_zero

    def change_now(self, compliance: float | None) -> Change:
        shrinkage, matched = self.change.shrinkage, self.change.matched
        if (
            not self.loads
            and not self.steps
            and (swelling := self.saturating.shrinkage(compliance)) is not None
        ):
            shrinkage, matched = swelling, self.shortening or 0.0
        if self.load and self.load.water_out is not None:
            shrinkage = (shrinkage or 0.0) + self.load.water_out
            matched += self.load.shortening or 0.0
        return replace(self.change, shortening=self.shortening, shrinkage=shrinkage, matched=matched)
