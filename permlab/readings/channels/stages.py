"""Works out what the rig was doing at each row of a log, from its column of stages."""

import re

import numpy as np

from permlab.model.errors import InputError
from permlab.model.fact import Fact
from permlab.model.scan import Activity
from permlab.model.spelling import bare
from permlab.readings.arrays import Indices, Mask
from permlab.readings.table.columns import LabelReader
from permlab.readings.table.numbers import LONGEST_CELL
from permlab.readings.table.table import ReadingsTable

# An array holds an activity as its index in ACTIVITIES.
ACTIVITIES = tuple(Activity)
ACTIVITY_CODES = {activity: code for code, activity in enumerate(ACTIVITIES)}

# These two are judgements, in Pa. A pressure that changes by less than the first was not changed on purpose.
# A cell pressure that ranges over more than the second shows that a log holds more than permeation.
PRESSURE_STEP = 5e3
_STEADY_CELL_RANGE = 10e3
_MOST_UNKNOWN_STAGES = 5  # Only this many get a warning each, so that the deviations stay readable.

# A stage's name, without its case and spaces, means the first activity whose pattern is found in it.
_PATTERNS = {
    Activity.B_CHECK: r"^b$|b(check|test|value)|checkb|skempton",
    Activity.REFILL: "refill|topup",
    Activity.LEAK_CHECK: "leak",
    Activity.SATURATION: "satur|soak|wetting|backpress",
    Activity.CONSOLIDATION: "consol",
    Activity.PERMEATION: "perm|flow|measur|infiltr|conductiv|head|gradient|^k",
    Activity.UNLOADING: "unload",
    Activity.ZEROING: "zero",
    Activity.HOLD: "hold|pause",
    Activity.ADJUSTING: "adjust|seat|flush|setup|shear",
}
# These activities only pause a step of permeation, which goes on after them.
_PAUSES = [ACTIVITY_CODES[a] for a in (Activity.REFILL, Activity.HOLD, Activity.ADJUSTING, Activity.ZEROING)]


def read_stages(table: ReadingsTable, default: Activity) -> tuple[Indices, Mask]:
    """Return the code of each row's activity, and the rows that begin a step.

    Every row has the `default` activity if there is no column of stages, or if that only numbers them.
    """
    labels = table.columns["stage"].read if "stage" in table else None
    if not isinstance(labels, LabelReader):
        return np.full(len(table), ACTIVITY_CODES[default]), np.zeros(len(table), bool)
    words = [*labels, ""]  # The rows above the first name have the index -1, which picks the empty word.
    indices = np.nan_to_num(table["stage"], nan=-1).astype(np.intp)
    used = np.unique(indices).tolist()
    meanings = {index: _activity(words[index]) for index in used}
    if not any(meanings.values()):
        if len(used) > len(table) / 2:  # The column only numbers the rows.
            table.used.discard("stage")
            return np.full(len(table), ACTIVITY_CODES[default]), np.zeros(len(table), bool)
        cell = table.values.get("cell_pressure", np.zeros(1))
        if len(used) > 1 and np.nanmax(cell) - np.nanmin(cell) > _STEADY_CELL_RANGE:
            raise InputError(Fact("readings.stages-unnamed", heading=table.heading("stage")))
        meanings = dict.fromkeys(used, default)
    # Names that differ only in case or spacing are one stage, and get one number.
    codes, numbers = np.zeros(len(words), np.intp), np.zeros(len(words), np.intp)
    spellings: dict[str, int] = {}
    for index, activity in meanings.items():
        codes[index] = ACTIVITY_CODES[activity or Activity.ADJUSTING]
        numbers[index] = spellings.setdefault(bare(words[index]), len(spellings))
    for index in [index for index, activity in meanings.items() if not activity][:_MOST_UNKNOWN_STAGES]:
        rows = table.name_rows(indices == index)
        table.report.warn(Fact("readings.unknown-stage", rows=rows, stage=words[index][:LONGEST_CELL]))
    activities = codes[indices]
    active = np.flatnonzero(~np.isin(activities, _PAUSES))
    begins = np.zeros(len(table), bool)
    begins[active[1:]] = np.diff(numbers[indices][active]) != 0
    _start_b_checks_early(table, activities, begins)
    return activities, begins


def _activity(label: str) -> Activity | None:
    return next((activity for activity, words in _PATTERNS.items() if re.search(words, bare(label))), None)


def _start_b_checks_early(table: ReadingsTable, activities: Indices, begins: Mask) -> None:
    """Begin a B check a row earlier if the cell pressure has risen, since B needs the reading before."""
    if "cell_pressure" in table:
        risen = np.diff(table.values["cell_pressure"], prepend=np.nan) > PRESSURE_STEP
        late = np.flatnonzero(begins & risen & (activities == ACTIVITY_CODES[Activity.B_CHECK]))
        activities[late - 1], begins[late - 1], begins[late] = activities[late], True, False
