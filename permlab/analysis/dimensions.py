"""The specimen's length and area as the test changes them."""

from dataclasses import dataclass

from permlab.analysis.flow import Geometry
from permlab.model.errors import InputError, Mistake
from permlab.model.fact import Fact
from permlab.model.plan import Permeameter, Plan
from permlab.standards import permeameter_of

LARGEST_STRAIN = 0.6  # Beyond this, a gauge has slipped or a line has leaked.
LIKELY_STRAIN = 0.25  # A final length that differs by more is as likely to be a slip as a true change.
LENGTH_ERROR = 0.01  # Two measurements of one length may differ by this share.
NO_SPECIMEN = Geometry(length=0.1, area=0.01)  # A blank run's flow is judged as if it had this one.


@dataclass(frozen=True, slots=True)
class SpecimenChange:
    """What has happened to the specimen's size since it was measured."""

    shortening: float | None = None  # The height gauge gives this.
    shrinkage: float | None = None  # The volumes give this.
    matched: float = 0.0  # During this much of the shortening, the volume was measured too.
    trimmed_length: float | None = None
    swollen_length: float | None = None


def dimensions(plan: Plan, change: SpecimenChange) -> tuple[float | None, float | None]:
    """Return the specimen's length and area after this change."""
    length, area = change.trimmed_length or plan.specimen.length, plan.specimen.cross_section
    flexible = permeameter_of(plan) is Permeameter.FLEXIBLE_WALL
    if change.swollen_length and not flexible:
        return change.swollen_length, area
    if not length:
        return None, area
    if final := final_length(plan, change):
        return final, area
    axial = _believed(change.shortening, length)
    bulk = _believed(change.shrinkage, length * area) if area else None
    if axial is not None and bulk and abs(bulk) > 0.003 and abs(axial) < abs(bulk) / 50:
        axial = None  # The gauge is not touching the specimen.
    if not flexible:
        return length * (1 - (axial if axial is not None else bulk or 0.0)), area
    volume = 1 - (bulk or 0.0)
    if axial is None:
        height = volume ** (1 / 3)
    else:
        height = 1 - axial
        # Where only the height was seen to change, the strain is taken as equal in all directions.
        volume *= (height / (1 - (_believed(change.matched, length) or 0.0))) ** 3
    return length * height, area and area * volume / height


def final_length(plan: Plan, change: SpecimenChange) -> float | None:
    """Return the final length if k is to be worked out with it (ASTM D5856 note 10).

    That is so between rigid walls, if no length was measured during the test, and the specimen has swollen
    under a free top or settled under a load. Any other difference is left for the cross-check to question.
    """
    first, final = change.trimmed_length or plan.specimen.length, plan.final.length
    permeameter, top = permeameter_of(plan), plan.apparatus.top
    measured = change.swollen_length or change.shortening is not None or change.shrinkage is not None
    if not (first and final) or measured or permeameter is Permeameter.FLEXIBLE_WALL:
        return None
    loaded = permeameter is Permeameter.OEDOMETER or top == "loaded"
    free = permeameter is Permeameter.MOULD and top in (None, "free")
    strain = final / first - 1
    believable = (free and 0 < strain <= LIKELY_STRAIN) or (loaded and abs(strain) <= LIKELY_STRAIN)
    return final if believable and abs(strain) > LENGTH_ERROR else None


def _believed(amount: float | None, whole: float) -> float | None:
    """Return an amount as a strain, unless it is too large to be true."""
    return amount / whole if amount is not None and abs(amount) < LARGEST_STRAIN * whole else None


def geometry(plan: Plan, change: SpecimenChange) -> Geometry:
    """Return the flow path and the area that k is worked out with. Raise InputError if either is missing."""
    if plan.permeation.blank_run:
        return NO_SPECIMEN
    length, area = dimensions(plan, change)
    path = plan.apparatus.manometer_spacing or length
    if path and area:
        return Geometry(path, area)
    missing = [key for key, value in (("specimen.length", path), ("specimen.diameter", area)) if not value]
    raise InputError(*(Mistake(key, Fact("analysis.missing")) for key in missing))


def correction(plan: Plan, change: SpecimenChange) -> dict[str, Fact]:
    """Describe the correction of the dimensions, if they changed."""
    length, area = dimensions(plan, change)
    first_length, first_area = plan.specimen.length, plan.specimen.cross_section
    if not (length and area and first_length and first_area) or (length, area) == (first_length, first_area):
        return {}
    longer, wider = length / first_length - 1, area / first_area - 1
    if final_length(plan, change):
        return {"dimensions": Fact("correction.final-length", change=longer)}
    return {"dimensions": Fact("correction.dimensions", length_change=longer, area_change=wider)}
