"""What the rig was doing at each row, from a column of stages."""

import re

import numpy as np

from permlab.model.errors import InputError, quote
from permlab.model.scan import Activity
from permlab.model.spelling import bare
from permlab.readings.account import Indices, Mask
from permlab.readings.columns import Labels
from permlab.readings.log import CODES
from permlab.readings.table import Table

_WORDS = {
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
_PAUSES = [CODES[each] for each in (Activity.REFILL, Activity.HOLD, Activity.ADJUSTING, Activity.ZEROING)]


def read_stages(table: Table, default: Activity) -> tuple[Indices, Mask]:
    """The activity of each row, and the rows that begin a step."""
    labels = table.columns["stage"].read if "stage" in table else None
    if not isinstance(labels, Labels):
        return np.full(len(table), CODES[default]), np.zeros(len(table), bool)
    words = [*labels, ""]  # rows above the first name take the last place
    places = np.nan_to_num(table["stage"], nan=-1).astype(np.intp)
    used = np.unique(places).tolist()
    known = {place: _activity(words[place]) for place in used}
    if not any(known.values()):
        if len(used) > len(table) / 2:  # no more than a count of the rows
            table.used.discard("stage")
            return np.full(len(table), CODES[default]), np.zeros(len(table), bool)
        cell = table.values.get("cell_pressure", np.zeros(1))
        if len(used) > 1 and np.nanmax(cell) - np.nanmin(cell) > 10e3:
            raise InputError(
                f"{table.heading('stage')} does not say what each stage is; write saturation, b-check,"
                " consolidation or permeation in it"
            )
        known = dict.fromkeys(used, default)
    codes, identities = np.zeros(len(words), np.intp), np.zeros(len(words), np.intp)
    spellings: dict[str, int] = {}
    for place, activity in known.items():
        codes[place] = CODES[activity or Activity.ADJUSTING]
        identities[place] = spellings.setdefault(bare(words[place]), len(spellings))
    for place in [place for place, activity in known.items() if not activity][:5]:
        table.account.doubt(
            table.rows[places == place], f"the stage {quote(words[place])} is not known; left out"
        )
    activities, identity = codes[places], identities[places]
    # A hold or a refill keeps the step.
    active = np.flatnonzero(~np.isin(activities, _PAUSES))
    begins = np.zeros(len(table), bool)
    begins[active[1:]] = np.diff(identity[active]) != 0
    _start_b_checks_early(table, activities, begins)
    return activities, begins


def _activity(label: str) -> Activity | None:
    return next((activity for activity, words in _WORDS.items() if re.search(words, bare(label))), None)


def _start_b_checks_early(table: Table, activities: Indices, begins: Mask) -> None:
    """A B check needs a reading from before the cell pressure rose."""
    if "cell_pressure" in table:
        risen = np.diff(table.values["cell_pressure"], prepend=np.nan) > 5e3
        late = np.flatnonzero(begins & risen & (activities == CODES[Activity.B_CHECK]))
        activities[late - 1], begins[late - 1], begins[late] = activities[late], True, False
