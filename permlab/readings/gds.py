"""GDS logs. Their stages are only numbered, so what each one was is told from how its channels behave."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from permlab.model.errors import InputError
from permlab.model.plan import Plan
from permlab.model.scan import Activity, Role
from permlab.model.spelling import bare, number_and_unit
from permlab.readings.account import Mask, Numbers
from permlab.readings.log import CODES, Log
from permlab.readings.logbook import drop_idle_channels, read_temperature
from permlab.readings.needs import check_flow
from permlab.readings.table import Table, fill_down
from permlab.readings.timeline import put_in_order, stage_changes
from permlab.soil.water import UNIT_WEIGHT

RISE = 5e3  # Pa; less than this is no step in pressure
SHUT = 50e-9  # m³; what a controller and its line take up with the drain shut
LEAST_HEAD = 500.0  # Pa between two controllers
SHEARED = 0.25e-3  # m of steady travel


@dataclass(frozen=True)
class Channels:
    """With gaps filled, and unused channels at 0. Volumes are positive into the specimen."""

    seconds: Numbers
    cell: Numbers
    back: Numbers
    base: Numbers
    pore: Numbers
    back_volume: Numbers
    base_volume: Numbers
    displacement: Numbers

    def __getitem__(self, rows: slice) -> "Channels":
        return Channels(*(values[rows] for values in vars(self).values()))


def read_gds(table: Table, plan: Plan) -> Log:
    drop_idle_channels(table, [name for name in table.values if name != "stage"])
    if missing := [name for name in ("stage", "elapsed") if name not in table]:
        raise InputError(f"is a GDS log with no {' and no '.join(missing)} channel")
    _compare_sizes(table, plan)
    seconds, _ = put_in_order(table)
    table.used.add("stage")
    begins = stage_changes(table)
    channels = _channels(table, seconds, begins)
    activity = np.zeros(len(table), np.intp)
    outlet, top_down = channels.back.copy(), np.zeros(len(table), bool)
    previous, late = Activity.ADJUSTING, table.values.get("stage_time", np.zeros(len(table))) > 0
    for start, end in pairwise([0, *np.flatnonzero(begins).tolist(), len(table)]):
        # A stage whose first row is not at its time 0 starts from the last row of the one before.
        first = max(start - int(late[start]), 0)
        stage = channels[first:end]
        kind, said = _recognise(stage, previous, two_ends="base_volume" in table)
        if kind is previous is Activity.CONSOLIDATION and not _is_loaded(stage):
            begins[start] = False
        elif kind in (Activity.B_CHECK, Activity.CONSOLIDATION) and first < start:
            begins[first], begins[start], start = first > 0, False, first
        if kind is Activity.B_CHECK:  # with the drain shut, the channel follows the pore pressure
            still_shut = previous is kind and abs(stage.back[0] - channels.back[start - 1]) < RISE
            outlet[start:end] = outlet[start - 1] if still_shut else stage.back[0]
        activity[start:end], previous = CODES[kind], kind
        top_down[start:end] = kind is Activity.PERMEATION and stage.back_volume[-1] > stage.back_volume[0]
        table.account.note(table.rows[start:end], said)
    flowing = activity == CODES[Activity.PERMEATION]
    if flowing.any():
        check_flow(table, plan, head=True, volume=True)
    reverse = flowing & (top_down != top_down[flowing][:1].any())
    step = np.cumsum(begins, dtype=np.intp)
    return Log(
        table.rows,
        seconds,
        _roles(table, channels, outlet, flowing, top_down),
        activity,
        step,
        step,
        reverse,
        False,
    )


def _compare_sizes(table: Table, plan: Plan) -> None:
    stated = {bare(row[0]): row[1] for row in table.layout.grid.top[: table.layout.first] if len(row) > 1}
    for key, size in (("height", plan.specimen.length), ("diameter", plan.specimen.diameter)):
        millimetres, _ = number_and_unit(stated.get(f"initial{key}mm", "").replace(",", ".")) or (0, "")
        if size and millimetres and abs(millimetres / 1e3 / size - 1) > 0.02:
            table.account.doubts.append(
                f"the log's {key} is {millimetres:g} mm; the test file's {size * 1e3:g} mm is used"
            )


def _channels(table: Table, seconds: Numbers, begins: Mask) -> Channels:
    def channel(name: str) -> Numbers:
        return np.nan_to_num(fill_down(table[name])) if name in table else np.zeros(len(table))

    def volume(name: str) -> Numbers:
        """The operator may set a volume to nought as a stage begins."""
        values = channel(name)
        steps = np.diff(values, prepend=values[0])
        nought = begins & (abs(values) < abs(values - steps) / 10)
        return np.cumsum(np.where(nought, values, steps))

    back = channel("back_pressure")
    pore = channel("pore_pressure") if "pore_pressure" in table else back
    cell, base = channel("cell_pressure"), channel("base_pressure")
    return Channels(
        seconds, cell, back, base, pore, volume("back_volume"), volume("base_volume"), channel("displacement")
    )


def _recognise(stage: Channels, previous: Activity, two_ends: bool) -> tuple[Activity, str]:
    water = stage.back_volume + stage.base_volume
    cell_rise, back_rise = stage.cell[-1] - stage.cell[0], stage.back[-1] - stage.back[0]
    if two_ends and _is_through_flow(stage):
        return Activity.PERMEATION, "permeation"
    if _is_sheared(stage) and cell_rise < RISE:
        return Activity.ADJUSTING, "shearing, ignored"
    if cell_rise < -RISE:
        return Activity.UNLOADING, "unloading"
    if previous is Activity.CONSOLIDATION and max(cell_rise, abs(back_rise)) < RISE:
        return Activity.CONSOLIDATION, "consolidation"
    if np.ptp(water) <= SHUT and back_rise > -RISE:
        return (Activity.B_CHECK, "B check") if cell_rise >= RISE else (Activity.ADJUSTING, "at rest")
    # Any two of these: the back pressure is not raised, water leaves, the effective stress rises.
    if sum([back_rise < RISE, water[-1] < water[0], _is_loaded(stage)]) >= 2:
        return Activity.CONSOLIDATION, "consolidation"
    return Activity.SATURATION, "saturation"


def _is_loaded(stage: Channels) -> bool:
    """Whether the effective stress rises for some other reason than that saturation has begun."""
    before = stage.cell[0] - max(stage.pore[0], stage.back[0])
    matched = stage.back[-1] > stage.pore[0] + RISE
    return bool(stage.cell[-1] - stage.back[-1] > before + RISE and not matched)


def _is_through_flow(stage: Channels) -> bool:
    """Water enters at the end with the higher pressure, and leaves at the other."""
    half = len(stage.seconds) // 2
    drive = np.median(stage.base - stage.back)
    entering, leaving = (np.sign(drive) * (v[-1] - v[half]) for v in (stage.base_volume, -stage.back_volume))
    return bool(abs(drive) > LEAST_HEAD and min(entering, leaving) > 0)


def _is_sheared(stage: Channels) -> bool:
    """The ram travels at an even rate; settlement slows down, and docking is a jump."""
    quarters = np.diff(
        np.interp(np.linspace(stage.seconds[0], stage.seconds[-1], 5), stage.seconds, stage.displacement)
    )
    travel = quarters.sum()
    return bool(
        abs(travel) > SHEARED and (quarters[1:] / travel).min() > 0.05 and quarters[2:].sum() / travel > 0.38
    )


def _roles(
    table: Table, channels: Channels, outlet: Numbers, flowing: Mask, top_down: Mask
) -> dict[Role, Numbers]:
    def ends(base: Numbers, back: Numbers) -> tuple[Numbers, Numbers]:
        return np.where(top_down, back, base), np.where(top_down, base, back)

    def gaps(*names: str) -> Numbers:
        return np.asarray(
            sum((0 * table.values[name] for name in names if name in table), np.zeros(len(table)))
        )

    inlet, outlet = ends(channels.base, outlet)
    entered, left = ends(*(np.diff(v, prepend=0) for v in (channels.base_volume, channels.back_volume)))
    pressures, volumes = gaps("base_pressure", "back_pressure"), gaps("base_volume", "back_volume")
    candidates = {
        Role.CELL_PRESSURE: ("cell_pressure", channels.cell + gaps("cell_pressure")),
        Role.OUTLET_PRESSURE: ("back_pressure", outlet + pressures),
        Role.INLET_PRESSURE: ("base_pressure", inlet + pressures),
        Role.PORE_PRESSURE: (
            "pore_pressure" if "pore_pressure" in table else "back_pressure",
            channels.pore + gaps("pore_pressure"),
        ),
        Role.HEAD: ("base_volume", np.where(flowing, (inlet - outlet) / UNIT_WEIGHT, np.nan) + pressures),
        Role.INFLOW: ("base_volume", np.cumsum(entered) + volumes),
        Role.OUTFLOW: ("back_volume", -np.cumsum(left) + volumes),
    }
    roles = {role: values for role, (name, values) in candidates.items() if name in table}
    if "temperature" in table:
        roles[Role.TEMPERATURE] = read_temperature(table, "temperature")
    if (
        Role.OUTFLOW not in roles and "displacement" in table
    ):  # it jumps when the ram is docked, so volume is preferred
        roles[Role.DISPLACEMENT] = table["displacement"]
    return roles
