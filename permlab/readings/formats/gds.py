"""Reads the log of a GDS triaxial system.

Its stages have only numbers, so what each one was is told from how its channels behave. GDS calls the
controller at the top of the specimen "back", and the one at the bottom "base".
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from permlab.model.errors import InputError
from permlab.model.fact import Fact
from permlab.model.plan import Plan
from permlab.model.scan import Activity, Role
from permlab.readings.arrays import Mask, Numbers, fill_down
from permlab.readings.channels.requirements import check_enough_for_k
from permlab.readings.channels.sensors import drop_idle_channels, read_temperature
from permlab.readings.channels.stages import ACTIVITY_CODES, PRESSURE_STEP
from permlab.readings.formats.scan_log import ScanLog
from permlab.readings.table.table import ReadingsTable
from permlab.readings.time.order import put_in_order, stage_changes
from permlab.soil.water import UNIT_WEIGHT

# These thresholds are judgements.
_UNDRAINED_VOLUME = 50e-9  # A controller and its line may take up this many m³ with the drain shut.
_LEAST_DRIVING_PRESSURE = 500.0  # Two controllers must differ by this many Pa for a stage to be permeation.
_LEAST_SHEAR_TRAVEL = 0.25e-3  # The ram must travel this many metres for a stage to be shearing.


@dataclass(frozen=True)
class GdsChannels:
    """The channels of a GDS log in SI, with gaps filled and unused channels at 0.

    The four without a suffix are pressures. Volumes are positive into the specimen.
    """

    seconds: Numbers
    cell: Numbers
    back: Numbers
    base: Numbers
    pore: Numbers
    back_volume: Numbers
    base_volume: Numbers
    displacement: Numbers

    def __getitem__(self, rows: slice) -> "GdsChannels":
        return GdsChannels(*(values[rows] for values in vars(self).values()))


def read_gds(table: ReadingsTable, plan: Plan) -> ScanLog:
    """Return the scans of a GDS log, and tell the import report what each stage was taken for."""
    drop_idle_channels(table, [name for name in table.values if name != "stage"])
    if missing := [name for name in ("stage", "elapsed") if name not in table]:
        raise InputError(Fact("readings.gds-incomplete", channels=missing))
    seconds, _ = put_in_order(table)
    table.used.add("stage")
    begins = stage_changes(table)
    channels = _channels(table, seconds, begins)
    activity = np.zeros(len(table), np.intp)
    back_pressure, top_down = channels.back.copy(), np.zeros(len(table), bool)
    previous, late = Activity.ADJUSTING, table.values.get("stage_time", np.zeros(len(table))) > 0
    for start, end in pairwise([0, *np.flatnonzero(begins).tolist(), len(table)]):
        # A stage whose first row is not at its time 0 starts from the last row of the stage before.
        first = max(start - int(late[start]), 0)
        stage = channels[first:end]
        kind, description = _recognise(stage, previous, two_ends="base_volume" in table)
        if kind is previous is Activity.CONSOLIDATION and not _is_loaded(stage):
            begins[start] = False  # The specimen goes on consolidating under the same load.
        elif kind in (Activity.B_CHECK, Activity.CONSOLIDATION) and first < start:
            # The analysis needs these to begin with a scan from before the pressure changed.
            begins[first], begins[start], start = first > 0, False, first
        if kind is Activity.B_CHECK:
            # With the drain shut, the back channel follows the pore pressure, so keep its value from before.
            still_shut = previous is kind and abs(stage.back[0] - channels.back[start - 1]) < PRESSURE_STEP
            back_pressure[start:end] = back_pressure[start - 1] if still_shut else stage.back[0]
        activity[start:end], previous = ACTIVITY_CODES[kind], kind
        top_down[start:end] = kind is Activity.PERMEATION and stage.back_volume[-1] > stage.back_volume[0]
        table.report.note(
            Fact("readings.gds-stage", rows=table.name_rows(slice(start, end)), kind=description)
        )
    flowing = activity == ACTIVITY_CODES[Activity.PERMEATION]
    if flowing.any():
        check_enough_for_k(table, plan, has_head=True, has_volume=True)
        table.report.direction = "downward" if top_down[flowing][0] else "upward"
    step = np.cumsum(begins, dtype=np.intp)
    return ScanLog(
        rows=table.rows,
        seconds=seconds,
        values=_values_by_role(table, channels, back_pressure, flowing, top_down),
        activity=activity,
        step=step,
        stretch=step,
        reversed=flowing & (top_down != top_down[flowing][:1].any()),  # The first flow counts as forward.
        manual=False,
    )


def _channels(table: ReadingsTable, seconds: Numbers, begins: Mask) -> GdsChannels:
    def channel(name: str) -> Numbers:
        return np.nan_to_num(fill_down(table[name])) if name in table else np.zeros(len(table))

    def volume(name: str) -> Numbers:
        """Return a volume that is continuous, although the operator may zero it as a stage begins."""
        values = channel(name)
        steps = np.diff(values, prepend=values[0])
        # Some water may have moved since, so any drop to under a tenth of the last value counts as zeroing.
        zeroed = begins & (abs(values) < abs(values - steps) / 10)
        return np.cumsum(np.where(zeroed, values, steps))

    back = channel("back_pressure")
    pore = channel("pore_pressure") if "pore_pressure" in table else back
    cell, base = channel("cell_pressure"), channel("base_pressure")
    return GdsChannels(
        seconds, cell, back, base, pore, volume("back_volume"), volume("base_volume"), channel("displacement")
    )


def _recognise(stage: GdsChannels, previous: Activity, two_ends: bool) -> tuple[Activity, Fact]:
    """Return what the rig was doing in one stage, both for the analysis and for the import report."""
    water = stage.back_volume + stage.base_volume
    cell_rise, back_rise = stage.cell[-1] - stage.cell[0], stage.back[-1] - stage.back[0]
    if two_ends and _is_through_flow(stage):
        return Activity.PERMEATION, Fact("readings.gds-permeation")
    if _is_sheared(stage) and cell_rise < PRESSURE_STEP:
        return Activity.ADJUSTING, Fact("readings.gds-shearing")
    if cell_rise < -PRESSURE_STEP:
        return Activity.UNLOADING, Fact("readings.gds-unloading")
    if previous is Activity.CONSOLIDATION and max(cell_rise, abs(back_rise)) < PRESSURE_STEP:
        return Activity.CONSOLIDATION, Fact("readings.gds-consolidation")
    if np.ptp(water) <= _UNDRAINED_VOLUME and back_rise > -PRESSURE_STEP:
        if cell_rise >= PRESSURE_STEP:
            return Activity.B_CHECK, Fact("readings.gds-b-check")
        return Activity.ADJUSTING, Fact("readings.gds-at-rest")
    # Two of three signs are enough: the back pressure is not raised, water leaves, or effective stress rises.
    if sum([back_rise < PRESSURE_STEP, water[-1] < water[0], _is_loaded(stage)]) >= 2:
        return Activity.CONSOLIDATION, Fact("readings.gds-consolidation")
    return Activity.SATURATION, Fact("readings.gds-saturation")


def _is_loaded(stage: GdsChannels) -> bool:
    """Return whether the effective stress rises, other than while back pressure is raised to saturate."""
    before = stage.cell[0] - max(stage.pore[0], stage.back[0])
    saturating = stage.back[-1] > stage.pore[0] + PRESSURE_STEP
    return bool(stage.cell[-1] - stage.back[-1] > before + PRESSURE_STEP and not saturating)


def _is_through_flow(stage: GdsChannels) -> bool:
    """Return whether water flows from the higher pressure to the lower in the stage's second half."""
    half = len(stage.seconds) // 2
    difference = np.median(stage.base - stage.back)
    moved = (np.sign(difference) * (v[-1] - v[half]) for v in (stage.base_volume, -stage.back_volume))
    return bool(abs(difference) > _LEAST_DRIVING_PRESSURE and min(moved) > 0)


def _is_sheared(stage: GdsChannels) -> bool:
    """Return whether the ram travels at an even rate, as it does only in shearing."""
    quarters = np.diff(
        np.interp(np.linspace(stage.seconds[0], stage.seconds[-1], 5), stage.seconds, stage.displacement)
    )
    travel = quarters.sum()
    return bool(
        abs(travel) > _LEAST_SHEAR_TRAVEL
        # Docking the ram is one jump, so each later quarter of the time must have some of the travel.
        and (quarters[1:] / travel).min() > 0.05
        # The second half has 50 % of an even travel, and 29 % of a settlement that goes as the root of time.
        and quarters[2:].sum() / travel > 0.38
    )


def _values_by_role(
    table: ReadingsTable, channels: GdsChannels, back_pressure: Numbers, flowing: Mask, top_down: Mask
) -> dict[Role, Numbers]:
    """Return the channels by their roles. The base is the inlet, except in the rows that are `top_down`."""

    def inlet_and_outlet(base: Numbers, back: Numbers) -> tuple[Numbers, Numbers]:
        return np.where(top_down, back, base), np.where(top_down, base, back)

    def gaps(*names: str) -> Numbers:
        """Return NaN where any of these columns has no reading and 0 elsewhere, to put the gaps back."""
        return np.asarray(
            sum((0 * table.values[name] for name in names if name in table), np.zeros(len(table)))
        )

    inlet, outlet = inlet_and_outlet(channels.base, back_pressure)
    steps = (np.diff(volume, prepend=0) for volume in (channels.base_volume, channels.back_volume))
    in_at_inlet, in_at_outlet = inlet_and_outlet(*steps)
    pressure_gaps, volume_gaps = gaps("base_pressure", "back_pressure"), gaps("base_volume", "back_volume")
    head = np.where(flowing, (inlet - outlet) / UNIT_WEIGHT, np.nan)
    # Each role is given only if the log has the column that is named beside it.
    candidates = {
        Role.CELL_PRESSURE: ("cell_pressure", channels.cell + gaps("cell_pressure")),
        Role.OUTLET_PRESSURE: ("back_pressure", outlet + pressure_gaps),
        Role.INLET_PRESSURE: ("base_pressure", inlet + pressure_gaps),
        Role.PORE_PRESSURE: (
            "pore_pressure" if "pore_pressure" in table else "back_pressure",
            channels.pore + gaps("pore_pressure"),
        ),
        Role.HEAD: ("base_volume", head + pressure_gaps),
        Role.INFLOW: ("base_volume", np.cumsum(in_at_inlet) + volume_gaps),
        Role.OUTFLOW: ("back_volume", -np.cumsum(in_at_outlet) + volume_gaps),
    }
    roles = {role: values for role, (name, values) in candidates.items() if name in table}
    if "temperature" in table:
        roles[Role.TEMPERATURE] = read_temperature(table, "temperature")
    # The displacement jumps when the ram is docked, so it is used only where there is no volume.
    if Role.OUTFLOW not in roles and "displacement" in table:
        roles[Role.DISPLACEMENT] = table["displacement"]
    return roles
