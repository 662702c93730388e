from permlab.model.plan import Method, Permeameter
from permlab.standards.standard import Standard

STANDARD = Standard(
    name="ISO 22282-5",
    title="Permeability from a ring infiltrometer",
    methods=(Method.CONSTANT_HEAD, Method.VARIABLE_HEAD),
    procedures={
        Permeameter.OPEN_RING: ("infiltrate", "unload"),
        Permeameter.CLOSED_RING: ("infiltrate", "unload"),
    },
    direction="downward",
)
