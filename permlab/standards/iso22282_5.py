"""ISO 22282-5:2012 tests the ground in place, with an open or a closed ring infiltrometer."""

from permlab.model.method import Method
from permlab.model.plan import Permeameter
from permlab.standards.checks import conditions, permeation, ring
from permlab.standards.standard import Standard, clauses
from permlab.standards.stop_limits import StopLimits

STANDARD = Standard(
    name="ISO 22282-5",
    title="Permeability from a ring infiltrometer",
    methods=(Method.CONSTANT_HEAD, Method.VARIABLE_HEAD),
    procedures={
        Permeameter.OPEN_RING: ("infiltrate", "unload"),
        Permeameter.CLOSED_RING: ("infiltrate", "unload"),
    },
    direction="downward",
    stop_clauses=clauses("5.3.2", flow_ratio="", head_held="5.3.2"),
    # The standard asks only for a nearly constant velocity. permlab takes three intervals within 5 %.
    # The trend is that of k between the two halves of a variable head's fall.
    stop_limits=StopLimits(count=3, k_band=0.05, tight_k_band=0.05, trend=0.25),
    # These are tables C.1 and C.2.
    open_hours=((1e-5, 0.2, 0.1), (1e-6, 0.6, 0.3), (1e-7, 2, 0.6), (1e-8, 6, 2)),
    closed_hours=((1e-8, 3, 1), (1e-9, 10, 4), (1e-10, 20, 8)),
    checks={
        "k_range": ("1", ring.suits_k),
        "ring_size": ("4.2", ring.ring_size),
        "penetration": ("4.2, 5.2", ring.penetration),
        "ring_lift": ("4.2.3", ring.lift),
        "resolution": ("4.3", ring.resolution),
        "permeant": ("4.5", conditions.permeant),
        "head": ("5.3.2", ring.head),
        "head_held": ("5.3.2", ring.head_held),
        "temperature": ("5.3.2", conditions.temperature(within=None)),
        "temperature_recorded": ("5.3.2", conditions.temperature_recorded),
        "sampled_depth": ("5.4", ring.sampled),
        "duration": ("C.1", ring.duration),
        "gradient": ("C.1", permeation.gradient()),
    },
)
