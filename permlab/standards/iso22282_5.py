from permlab.model.plan import Method, Permeameter
from permlab.standards.standard import Standard, clauses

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
    # Tables C.1 and C.2
    open_hours=((1e-5, 0.2, 0.1), (1e-6, 0.6, 0.3), (1e-7, 2, 0.6), (1e-8, 6, 2)),
    closed_hours=((1e-8, 3, 1), (1e-9, 10, 4), (1e-10, 20, 8)),
)
