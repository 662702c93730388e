"""The items that each standard requires in its report.

A required item is always printed, if only as "not recorded". Any other is printed when it is known.
The specimen's table, the result, the determinations, the plots and the signatures are in every report.
"""

from permlab.model.plan import Plan
from permlab.report.items import Item
from permlab.standards import permeameter_of

_ALWAYS = (
    Item.PROJECT, Item.CLIENT, Item.LOCATION, Item.DESCRIPTION, Item.TEST_STARTED, Item.TEST_ENDED,
    Item.TEMPERATURE,
)  # fmt: skip
_LABORATORY = (*_ALWAYS, Item.SAMPLE, Item.DEPTH, Item.PERMEAMETER, Item.PERMEANT, Item.GRADIENT)
_FIELD = (
    *_ALWAYS, Item.LABORATORY, Item.PROJECT_NUMBER, Item.TEST_NUMBER, Item.INFILTROMETER, Item.APPARATUS,
    Item.RING_DIAMETER, Item.PENETRATION, Item.HEAD, Item.PERMEANT, Item.SATURATION_PHASE, Item.WETTED_DEPTH,
    Item.SURFACE, Item.PREPARATION, Item.WEATHER, Item.INSTALLATION, Item.SAMPLING, Item.OBSERVATIONS,
    Item.REMARKS,
)  # fmt: skip

# The comment beside each standard names the clauses that list its items.
REQUIRED: dict[str, tuple[Item, ...]] = {
    "ISO 17313": (  # clause 9
        *_LABORATORY, Item.PREPARATION, Item.OVERSIZE, Item.COMPACTION, Item.BACK_PRESSURE,
        Item.LARGEST_STRESS, Item.SMALLEST_STRESS, Item.CONSOLIDATED_HEIGHT,
    ),
    "ISO 17892-11": (  # 8.1
        *_LABORATORY, Item.ORIENTATION, Item.OBSERVATIONS, Item.PREPARATION, Item.INITIAL_WATER_CONTENT,
        Item.CONSOLIDATION_STRESS, Item.BACK_PRESSURE, Item.B_VALUE, Item.HEAD_LOSS_CORRECTION,
    ),
    "ASTM D5856": (  # 10.1
        *_LABORATORY, Item.PREPARATION, Item.OVERSIZE, Item.COMPACTION, Item.RESTRAINT, Item.BASE,
        Item.APPARATUS, Item.PORE_VOLUMES, Item.DURATION, Item.SPECIFIC_GRAVITY, Item.SWELL, Item.TRIMMING,
    ),
    "ISO 17312": (  # clause 9 and table 2
        *_LABORATORY, Item.DATE_SAMPLED, Item.GRADING, Item.CLASSIFICATION, Item.LARGEST_PARTICLE,
        Item.OVERSIZE, Item.MANOMETER_SPACING, Item.MANOMETER_LEVELS,
    ),
    "ISO 22282-5": _FIELD,  # 7.1.2 and 7.2
}  # fmt: skip


def required(plan: Plan) -> tuple[Item, ...]:
    """Return the items of the plan's standard. One with no list gets the usual items for its kind of test."""
    return REQUIRED.get(plan.standard, _FIELD if permeameter_of(plan).is_ring else _LABORATORY)
