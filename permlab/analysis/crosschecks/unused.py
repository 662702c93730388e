"""Keys of the test file that could bear on k, but have no part in this test. The result lists them."""

from collections.abc import Set

from permlab.model.fact import Fact
from permlab.model.plan import Permeameter, Plan
from permlab.model.scan import Role
from permlab.standards import permeameter_of


def unused_keys(plan: Plan, read: Set[Role]) -> dict[str, Fact]:
    """Return an entry for the result's corrections, if any key was passed over. `read` are the flows read."""
    apparatus, method, permeameter = plan.apparatus, plan.method, permeameter_of(plan)
    ring = permeameter.is_ring
    # With volumes, the cross-check shows whether the method's levels are the ones that moved.
    by_levels_alone = method.levels_move and not ring and read == {Role.HEAD}
    unused = {
        "apparatus.inflow_area": by_levels_alone and not method.head_falls and apparatus.inflow_standpipe,
        "apparatus.outflow_area": by_levels_alone and not method.tail_rises and apparatus.outflow_standpipe,
        "apparatus.evaporation": (ring or (read and Role.OUTFLOW not in read)) and apparatus.evaporation,
        "apparatus.blank_head": ring and apparatus.blank_head,
        "apparatus.manometer_spacing": ring and apparatus.manometer_spacing,
        "permeation.pore_volumes": ring and plan.permeation.pore_volumes,
        "final.swollen_length": permeameter is Permeameter.FLEXIBLE_WALL and plan.final.swollen_length,
    }
    keys = [key for key, given in unused.items() if given]
    return {"not_used": Fact("correction.not-used", keys=keys, method=method)} if keys else {}
