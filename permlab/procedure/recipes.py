"""A standard's procedure is a list of parts. This turns each part into stages."""

from collections.abc import Callable, Iterable, Iterator

from permlab.model.plan import Method, Permeameter
from permlab.procedure.consolidation import Load
from permlab.procedure.granular import EVACUATE, StepHead, Wet
from permlab.procedure.infiltration import Flood
from permlab.procedure.leak_check import CheckForLeaks
from permlab.procedure.lines import VALVES_SHUT
from permlab.procedure.permeation import Reverse, SetGradient
from permlab.procedure.pumping import SetFlow
from permlab.procedure.saturation import CheckB, Equalise, JudgeB
from permlab.procedure.seating import Seat, SeatLoad, VacuumSoak
from permlab.procedure.sizing import Sizing
from permlab.procedure.stage import Begin, Stage, go
from permlab.procedure.unloading import JudgeSwell, Unload
from permlab.procedure.zeroing import Zero
from permlab.standards import standard_of
from permlab.standards.standard import Part

UNLOADING = (Begin("unloading"), Unload())
BLANK_GRADIENT = 0.2  # with no soil in the way, a small head gives a large flow


def agenda(sizing: Sizing, from_stress: float = 0.0) -> tuple[Stage, ...]:
    """Every stage of a test; or, to begin again, all but those under a lower stress."""
    parts = standard_of(sizing.plan).procedures[sizing.setup.permeameter]
    if sizing.plan.permeation.blank_run:
        parts = ("seat", "permeate", "unload")
    recipe = _Recipe(sizing, from_stress)
    return (go(VALVES_SHUT), *(stage for part in parts for stage in recipe.parts[part]()))


class _Recipe:
    def __init__(self, sizing: Sizing, from_stress: float) -> None:
        self.sizing, self.plan = sizing, sizing.plan
        self.stresses = [
            stress for stress in self.plan.consolidation.effective_stress if stress >= from_stress
        ]
        self.parts: dict[Part, Callable[[], Iterable[Stage]]] = {
            "seat": self.seat,
            "soak": lambda: (Begin("soaking"), VacuumSoak()) if self.plan.saturation.soak_vacuum else (),
            "back-pressure": self.back_pressure,
            "evacuate": lambda: (Begin("evacuation"), *EVACUATE),
            "wet": lambda: (Begin("saturation"), Wet()),
            "zero": lambda: (Begin("zeroing"), Zero()),
            "permeate": self.at_each_stress,
            "head-series": lambda: (Begin("permeation"), StepHead()),
            "infiltrate": lambda: (Begin("infiltration"), Flood()),
            "unload": lambda: UNLOADING,
            "swell-rule": lambda: (JudgeSwell((*self.permeate(), *UNLOADING)),),
        }

    def seat(self) -> Iterable[Stage]:
        return Begin("seating"), Seat() if self.sizing.flexible else SeatLoad()

    def back_pressure(self) -> Iterable[Stage]:
        closed = self.plan.saturation.drainage == "closed"
        # The second Equalise does nothing, unless saturation was accepted in the middle of an increment.
        return (
            Begin("saturation"),
            Equalise(),
            CheckB(),
            JudgeB(closed),
            Begin("equalisation", announced=False),
            Equalise(),
        )

    def at_each_stress(self) -> Iterator[Stage]:
        consolidates = self.sizing.setup.permeameter in (Permeameter.FLEXIBLE_WALL, Permeameter.OEDOMETER)
        if not consolidates or self.plan.permeation.blank_run:
            yield from self.permeate()
            return
        for stress in self.stresses:
            yield from (Begin("consolidation"), Load(stress), *self.permeate())

    def permeate(self) -> Iterator[Stage]:
        settings = self.plan.permeation
        if settings.leak_check:
            yield from (Begin("leak-check"), CheckForLeaks())
        if self.sizing.flexible:
            yield from (Begin("zeroing"), Zero())
        start = SetFlow if self.plan.method is Method.CONSTANT_FLOW else SetGradient
        gradients = settings.gradient or (BLANK_GRADIENT if settings.blank_run else None,)
        for gradient in gradients:
            yield from (Begin("permeation"), start(gradient))
        if settings.reverse:
            yield from (Begin("permeation"), Reverse(), start(gradients[-1]))
