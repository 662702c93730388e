"""ISO 17312:2005 tests granular soil in a cylinder with manometers, under a series of constant heads."""

from permlab.model.method import Method
from permlab.model.plan import Permeameter
from permlab.standards.checks import conditions, permeation, specimen
from permlab.standards.standard import Standard, clauses

STANDARD = Standard(
    name="ISO 17312",
    title="Hydraulic conductivity of granular soil in a rigid-wall permeameter",
    methods=(Method.CONSTANT_HEAD,),
    procedures={Permeameter.CYLINDER: ("evacuate", "wet", "zero", "head-series", "unload")},
    direction="downward",
    stop_clauses=clauses("7", flow_ratio="3", head_held="7"),
    checks={
        "laminar": ("3, 7", permeation.laminar),
        "manometer_spacing": ("4.1", specimen.manometer_spacing),
        "fines": ("5", specimen.fines),
        "cylinder_size": (
            "6.1, table 1",
            specimen.cylinder_size(((0.0095, 0.076, 0.114), (0.019, 0.152, 0.229))),
        ),
        "permeant": ("6.4", conditions.permeant),
        "gradient": ("7", permeation.low_gradient(suggested=0.5)),
        "temperature": ("7", conditions.temperature(within=None)),
        "temperature_recorded": ("7, 8", conditions.temperature_recorded),
        "reference_temperature": ("8", conditions.reference_temperature(20.0)),
    },
)
