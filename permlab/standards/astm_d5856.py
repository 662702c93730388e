from permlab.model.plan import Method, Permeameter
from permlab.standards.standard import Standard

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
)
