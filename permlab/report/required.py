"""What each standard's report must hold, by the labels of `items`.

A required item is always printed, if only as "not recorded"; any other is printed when it is known.
The specimen's table, the result, the determinations, the plots and the signatures are in every report.
"""

from permlab.model.plan import Plan
from permlab.standards import permeameter_of

_ALWAYS = ("Project", "Client", "Location", "Description", "Test started", "Test ended", "Temperature")
_LABORATORY = (*_ALWAYS, "Sample", "Depth", "Permeameter", "Permeant", "Hydraulic gradient")
_FIELD = (
    *_ALWAYS, "Laboratory", "Project number", "Test number", "Infiltrometer", "Apparatus", "Ring diameter",
    "Penetration", "Head", "Permeant", "Saturation phase", "Wetted depth", "Surface", "Preparation",
    "Weather", "Installation", "Sampling", "Observations after the test", "Remarks",
)  # fmt: skip

REQUIRED: dict[str, tuple[str, ...]] = {
    "ISO 17313": (  # clause 9
        *_LABORATORY, "Preparation", "Oversize removed", "Compaction", "Back pressure",
        "Largest effective stress", "Smallest effective stress", "Height after consolidation",
    ),
    "ISO 17892-11": (  # 8.1
        *_LABORATORY, "Orientation", "Observations after the test", "Preparation", "Initial water content",
        "Consolidation stress", "Back pressure", "B-value", "Head-loss correction",
    ),
    "ASTM D5856": (  # 10.1
        *_LABORATORY, "Preparation", "Oversize removed", "Compaction", "Restraint against swelling", "Base",
        "Apparatus", "Pore volumes of flow", "Duration of flow", "Specific gravity", "Swell", "Trimming",
    ),
    "ISO 17312": (  # clause 9 and table 2
        *_LABORATORY, "Date sampled", "Grading", "Classification", "Largest particle", "Oversize removed",
        "Manometer spacing", "Manometer levels",
    ),
    "ISO 22282-5": _FIELD,  # 7.1.2 and 7.2
}  # fmt: skip


def required(plan: Plan) -> tuple[str, ...]:
    return REQUIRED.get(plan.standard, _FIELD if permeameter_of(plan).is_ring else _LABORATORY)
