"""The cross-checks, by the names that they have among a result's checks."""

from collections.abc import Callable, Mapping

from permlab.analysis.crosschecks import after_test, apparatus, plan, pressures, stated
from permlab.analysis.crosschecks.observations import Observations
from permlab.model.result import Check
from permlab.standards.evidence import Judgement

CROSSCHECKS: dict[str, Callable[[Observations], Judgement | None]] = {
    "test_file": plan.consistent,
    "readings_file": stated.stated,
    "apparatus": apparatus.described,
    "head_and_pressures": pressures.head,
    "lines_under_cell": pressures.lines_under_cell,
    "as_planned": pressures.as_planned,
    "final_dimensions": after_test.dimensions,
    "masses": after_test.masses,
    "final_saturation": after_test.saturated,
    "ring_readings": apparatus.ring,
}


def crosscheck(seen: Observations, of_steps: Mapping[str, Judgement]) -> dict[str, Check]:
    """Return each cross-check that bears on this test. `of_steps` are those that its steps have made."""
    found = {name: compare(seen) for name, compare in CROSSCHECKS.items()} | dict(of_steps)
    return {name: Check.of(judged[0], "", judged[1]) for name, judged in found.items() if judged}
