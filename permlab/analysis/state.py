"""All that the analysis remembers. It is plain data, and its size is bounded for each step."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from pydantic import ConfigDict, with_config

from permlab.analysis.b_check import BCheckRecord
from permlab.analysis.consolidation import LoadIncrement
from permlab.analysis.dimensions import SpecimenChange
from permlab.analysis.leaks import LeakCheck, Leaks
from permlab.analysis.ring import Ring
from permlab.analysis.steps import PermeationStep, confinement
from permlab.model.file_evidence import FileEvidence
from permlab.model.result import BCheck, ConsolidationResult
from permlab.model.scan import Activity, Role

WATER = (Role.PORE_PRESSURE, Role.INLET_PRESSURE, Role.OUTLET_PRESSURE)


def effective_stress(values: Mapping[Role, float], roles: tuple[Role, ...] = WATER) -> float | None:
    """Return the least effective stress that the readings allow. A gauge may lag, or a line be shut off."""
    total, water = confinement(values), [values[role] for role in roles if role in values]
    if total is None or not (water or Role.VERTICAL_STRESS in values):
        return None
    return total - max(water, default=0.0)


@dataclass(slots=True)
class SaturationRecord:
    """The stresses and the cell's volume during saturation."""

    stress: float | None = None  # This is the latest effective stress.
    peak_stress: float | None = None
    back_pressure: float | None = None
    cell_start: tuple[float, float] | None = None  # These are the cell's volume and pressure.
    cell_end: tuple[float, float] | None = None

    def feed(self, values: Mapping[Role, float]) -> None:
        before, self.stress = self.stress, effective_stress(values)
        if self.stress is None:
            self.stress = before
        elif before is not None:  # A peak must last for two scans, so that a spike is not one.
            self.peak_stress = max(self.peak_stress or 0.0, min(before, self.stress))
        self.back_pressure = values.get(
            Role.OUTLET_PRESSURE, values.get(Role.INLET_PRESSURE, self.back_pressure)
        )
        if Role.CELL_VOLUME in values and (pressure := confinement(values)) is not None:
            self.cell_end = values[Role.CELL_VOLUME], pressure
            self.cell_start = self.cell_start or self.cell_end

    def shrinkage(self, compliance: float | None) -> float | None:
        """Return how far the specimen shrank, which is what the cell took less its own expansion."""
        if compliance is None or not self.cell_start or not self.cell_end:
            return None
        volume, pressure = (end - start for start, end in zip(self.cell_start, self.cell_end, strict=True))
        return volume - compliance * pressure


@with_config(ConfigDict(extra="forbid"))
@dataclass(slots=True)
class AnalysisState:
    """Everything that an `Analysis` has learnt from the scans so far. A snapshot is this, as JSON."""

    version: int  # A snapshot must give this, and is restored only by the same version of the analysis.
    typed: bool
    time: float | None = None  # This and the next two are of the last scan.
    activity: Activity | None = None
    previous: dict[Role, float] = field(default_factory=dict)
    latest: dict[Role, float] = field(default_factory=dict)  # Each role's last reading stays, however old.
    numbers: dict[Activity, int] = field(default_factory=dict)  # Each activity has its last step here.
    gauge_zero: float | None = None
    change: SpecimenChange = field(default_factory=SpecimenChange)  # It runs up to the present load.
    swollen_length: float | None = None  # The plan last gave this.
    saturation: SaturationRecord = field(default_factory=SaturationRecord)
    b_checks: list[BCheck] = field(default_factory=list)  # These came before the present one.
    b_record: BCheckRecord | None = None
    loads: int = 0
    load: LoadIncrement | None = None
    consolidated: ConsolidationResult | None = None
    judged: SpecimenChange = field(default_factory=SpecimenChange)  # It runs up to `consolidated`.
    leak_check: LeakCheck | None = None
    leaks: Leaks | None = None
    flow_began: float | None = None
    steps: list[PermeationStep] = field(default_factory=list)
    ring: Ring | None = None
    excess_at_rest: float = 0.0  # Once zeroed, the head exceeded that of the line pressures by this much.
    file: FileEvidence = field(default_factory=FileEvidence)

    @property
    def shortening(self) -> float | None:
        """Return how far the height gauge has moved since the specimen was measured."""
        gauge = self.latest.get(Role.DISPLACEMENT)
        return None if gauge is None or self.gauge_zero is None else gauge - self.gauge_zero

    def change_now(self, compliance: float | None) -> SpecimenChange:
        """Return all that has happened to the specimen's size. `compliance` is the cell's."""
        shrinkage, matched = self.change.shrinkage, self.change.matched
        if (
            not self.loads
            and not self.steps
            and (swelling := self.saturation.shrinkage(compliance)) is not None
        ):
            shrinkage, matched = swelling, self.shortening or 0.0
        if self.load and self.load.water_out is not None:
            shrinkage = (shrinkage or 0.0) + self.load.water_out
            matched += self.load.shortening or 0.0
        return replace(self.change, shortening=self.shortening, shrinkage=shrinkage, matched=matched)
