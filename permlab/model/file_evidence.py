"""What a file of readings says beyond its scans. The analysis compares it with the test file and result."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from permlab.model.fact import Fact

# A key of the test file, with its table; or one of the figures that a sheet works out for itself.
StatedName = Literal[
    "specimen.diameter", "specimen.area", "specimen.length", "specimen.mass",
    "apparatus.inflow_area", "apparatus.outflow_area", "apparatus.manometer_spacing",
    "infiltration.ring_diameter", "final.length", "final.diameter",
    "specimen_volume", "effective_stress", "gradient", "k",
]  # fmt: skip


@dataclass(frozen=True, slots=True)
class Stated:
    """A value that a file of readings states, such as a diameter or a k, which can be cross-checked."""

    name: StatedName
    values: tuple[float, ...]  # These are in SI. A column gives one for each row of permeation that has one.
    label: str  # The file calls it this.
    rounding: float = 0.0  # The last digit that was written leaves it uncertain by this share.


@dataclass(frozen=True, kw_only=True)
class FileEvidence:
    """All that the reader of a file has found which bears on k, apart from the readings themselves."""

    stated: tuple[Stated, ...] = ()
    direction: Literal["upward", "downward"] | None = None  # Columns for the base and the top show this.
    between_manometers: bool = False  # The head is the difference of two manometers in the specimen's wall.
    corrections: Mapping[str, Fact] = field(default_factory=dict)  # The reader settled these, and says how.
    doubts: tuple[Fact, ...] = ()  # It could not settle these, so each one puts k in doubt.
