from permlab.model.plan import Method, Permeameter
from permlab.standards.standard import Standard, clauses

STANDARD = Standard(
    name="ISO 17312",
    title="Hydraulic conductivity of granular soil in a rigid-wall permeameter",
    methods=(Method.CONSTANT_HEAD,),
    procedures={Permeameter.CYLINDER: ("evacuate", "wet", "zero", "head-series", "unload")},
    direction="downward",
    stop_clauses=clauses("7", flow_ratio="3", head_held="7"),
)
