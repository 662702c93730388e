"""ISO 17313:2004 tests saturated soil inside a membrane, for a k from 1e-11 to 1e-5 m/s."""

from permlab.model.method import Method
from permlab.model.plan import Permeameter
from permlab.standards.checks import conditions, permeation, specimen
from permlab.standards.standard import FLEXIBLE_WALL, Standard, clauses

STANDARD = Standard(
    name="ISO 17313",
    title="Hydraulic conductivity in a flexible-wall permeameter",
    methods=(
        Method.CONSTANT_HEAD,
        Method.FALLING_HEAD,
        Method.FALLING_HEAD_RISING_TAIL,
        Method.CONSTANT_FLOW,
    ),
    letters="ABCD",
    procedures={Permeameter.FLEXIBLE_WALL: FLEXIBLE_WALL},
    direction="upward",
    gradients=((1e-6, 2), (1e-7, 5), (1e-8, 10), (1e-9, 20), (0, 50)),
    stop_clauses=clauses(
        "7.5.3", head_drop="7.5.4.1", head_held="7.5.3", flow_held="5.1 c", apparatus_loss="5.2"
    ),
    checks={
        "k_range": ("1", permeation.k_range(1e-11, 1e-5)),
        "direction": ("3", specimen.upward_flow),
        "permeant": ("3", conditions.permeant),
        "darcy": ("3", permeation.darcy),
        "de_aired": ("4.2", conditions.de_aired),
        "both_flows": ("5.2", permeation.both_flows),
        "temperature": ("5.13", conditions.temperature(within=3)),
        "temperature_recorded": ("5.13", conditions.temperature_recorded),
        "reference_temperature": ("8.2.3", conditions.reference_temperature(20.0)),
        "specimen_size": ("6.1", specimen.size(diameter=0.070, length=0.025)),
        "particle_size": ("6.1", specimen.particle_size),
        "effective_stress": ("7.1.3", conditions.stress_ceiling),
        "b_value": ("ISO 17892-11 6.3.3.3", conditions.b_value),
        "consolidation": ("7.4", conditions.consolidated),
        "gradient": ("7.5.1", permeation.gradient()),
        "final_measurements": ("7.6", specimen.final_measurements),
    },
)
