"""The methods of permeation, and the traits by which the rest of permlab tells them apart."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Literal


class Method(StrEnum):
    """How water is driven through the soil. Code asks for a method's traits, and never for its name."""

    CONSTANT_HEAD = "constant-head"
    FALLING_HEAD = "falling-head"
    RISING_TAIL = "rising-tail"
    FALLING_HEAD_RISING_TAIL = "falling-head-rising-tail"
    CONSTANT_FLOW = "constant-flow"
    VARIABLE_HEAD = "variable-head"

    @property
    def holds_head(self) -> bool:
        """The head is kept constant, and the flow is measured."""
        return TRAITS[self].holds == "head"

    @property
    def holds_flow(self) -> bool:
        """A pump keeps the flow constant, and the head is measured."""
        return TRAITS[self].holds == "flow"

    @property
    def head_falls(self) -> bool:
        """The level in an inlet standpipe moves."""
        return TRAITS[self].head_falls

    @property
    def tail_rises(self) -> bool:
        """The level in an outlet standpipe moves."""
        return TRAITS[self].tail_rises

    @property
    def levels_move(self) -> bool:
        """The head runs down as water passes, because a level moves at one end or both."""
        return self.head_falls or self.tail_rises

    def is_implemented(self, in_ring: bool) -> bool:
        """Return whether permlab can run and reduce this method in a ring, or else on a specimen."""
        traits = TRAITS.get(self)
        if traits is None or bool(traits.holds) == self.levels_move:
            return False
        return traits.in_ring if in_ring else traits.on_specimen


@dataclass(frozen=True, kw_only=True)
class MethodTraits:
    """What a method does to the water. It either holds the head or the flow, or lets a level move."""

    holds: Literal["head", "flow"] | None = None
    head_falls: bool = False
    tail_rises: bool = False
    on_specimen: bool = True  # It is used in a laboratory permeameter.
    in_ring: bool = False  # It is used in a ring infiltrometer.


# A test file that names a method with no row here is refused.
TRAITS = {
    Method.CONSTANT_HEAD: MethodTraits(holds="head", in_ring=True),
    Method.FALLING_HEAD: MethodTraits(head_falls=True),
    Method.RISING_TAIL: MethodTraits(tail_rises=True),
    Method.FALLING_HEAD_RISING_TAIL: MethodTraits(head_falls=True, tail_rises=True),
    Method.CONSTANT_FLOW: MethodTraits(holds="flow"),
    Method.VARIABLE_HEAD: MethodTraits(head_falls=True, on_specimen=False, in_ring=True),
}
