from permlab.model.plan import Method, Permeameter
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
)
