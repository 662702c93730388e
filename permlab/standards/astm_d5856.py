from permlab.model.plan import Method, Permeameter
from permlab.standards.standard import Standard, clauses

STANDARD = Standard(
    name="ASTM D5856",
    title="Hydraulic conductivity in a compaction mould",
    methods=(
        Method.CONSTANT_HEAD,
        Method.FALLING_HEAD,
        Method.RISING_TAIL,
        Method.FALLING_HEAD_RISING_TAIL,
        Method.CONSTANT_FLOW,
    ),
    letters="ABCDE",
    procedures={Permeameter.MOULD: ("seat", "permeate", "unload", "swell-rule")},
    direction="downward",
    gradients=((1e-6, 2), (1e-7, 5), (1e-8, 10), (1e-9, 20), (0, 30)),
    stop_clauses=clauses(
        "8.2.3",
        ring_ratio="8.2.3",
        head_drop="8.2.4",
        head_held="5.1.1",
        flow_held="5.1.3",
        graduations="note 9",
        apparatus_loss="5.2.2",
    ),
)
