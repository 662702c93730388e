"""ISO 17892-11:2019 tests any soil in the laboratory: inside a membrane, a cylinder or an oedometer ring."""

from permlab.model.method import Method
from permlab.model.plan import Permeameter
from permlab.standards.checks import conditions, permeation, specimen
from permlab.standards.standard import FLEXIBLE_WALL, Standard, clauses

STANDARD = Standard(
    name="ISO 17892-11",
    title="Laboratory permeability of soil",
    methods=(
        Method.CONSTANT_HEAD,
        Method.FALLING_HEAD,
        Method.FALLING_HEAD_RISING_TAIL,
        Method.CONSTANT_FLOW,
    ),
    procedures={
        Permeameter.FLEXIBLE_WALL: FLEXIBLE_WALL,
        Permeameter.CYLINDER: ("wet", "zero", "permeate", "unload"),
        Permeameter.OEDOMETER: ("seat", "permeate", "unload"),
    },
    direction="upward",
    gradients=((1e-5, 1), (1e-6, 2), (1e-7, 5), (1e-8, 10), (1e-9, 20), (0, 30)),
    stop_clauses=clauses(
        "6.4.7",
        flow_ratio="6.4.4",
        k_band="6.4.7, with the band of ISO 17313 7.5.3",
        head_drop="ISO 17313 7.5.4.1",
        head_held="6.4.2",
        flow_held="6.4.1",
        graduations="5.5.3",
        apparatus_loss="7.2.1",
    ),
    checks={
        "particle_size": ("5.2.1", specimen.particle_size),
        "pressures_held": ("5.2.3.3", conditions.pressures_held),
        "cell_above_inlet": ("5.2.3.3", conditions.cell_above_inlet),
        "permeant": ("5.4", conditions.permeant),
        "de_aired": ("5.4", conditions.de_aired),
        "gradient": ("6.1.2", permeation.gradient(free_below=1e-9)),
        "darcy": ("6.1.2, with the band of ISO 17313 3", permeation.darcy),
        "temperature": ("6.1.3", conditions.temperature(within=None)),
        "temperature_recorded": ("6.1.3", conditions.temperature_recorded),
        "effective_stress": ("6.3.3.2.2", conditions.stress_ceiling),
        "b_value": ("6.3.3.3", conditions.b_value),
        "consolidation": ("6.3.2.4, 6.3.3.4", conditions.consolidated),
        "final_measurements": ("7.1.3", specimen.final_measurements),
    },
)
