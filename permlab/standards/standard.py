"""What a standard is made of. The standards differ in this data, not in code."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from permlab.model.plan import Method, Permeameter

# The parts that procedures are put together from; `permlab.procedure.recipes` builds each.
Part = Literal[
    "seat", "soak", "back-pressure", "evacuate", "wet", "zero", "permeate", "head-series", "infiltrate",
    "unload", "swell-rule",
]  # fmt: skip

FLEXIBLE_WALL: tuple[Part, ...] = ("seat", "soak", "back-pressure", "permeate", "unload")


@dataclass(frozen=True, kw_only=True)
class Standard:
    name: str
    title: str
    methods: tuple[Method, ...]
    letters: str = ""  # of the methods, in their order
    procedures: Mapping[Permeameter, tuple[Part, ...]]  # the first permeameter is the default
    direction: Literal["upward", "downward"]
    gradients: tuple[tuple[float, float], ...] = ()  # above this k, at most this gradient

    def largest_gradient(self, k: float) -> float | None:
        """The most that is recommended for a soil of this k."""
        return next((gradient for least_k, gradient in self.gradients if k > least_k), None)
