"""ASTM D5856-95 tests compacted soil in its mould, for a k of up to 1e-5 m/s."""

from permlab.model.method import Method
from permlab.model.plan import Permeameter
from permlab.standards.checks import conditions, permeation, specimen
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
    checks={
        "k_range": ("1", permeation.k_range(0, 1e-5)),
        "permeant": ("4.3", conditions.permeant),
        "darcy": ("4.4", permeation.darcy),
        "both_flows": ("5.2", permeation.both_flows),
        "direction": ("5.3", specimen.direction),
        "specimen_size": ("5.3.1", specimen.size(diameter=0.025, length=0.025)),
        "particle_size": ("5.3.1", specimen.particle_size),
        "load_held": ("5.3.3", conditions.load_held),
        "double_ring": ("note 1, 8.2.1", specimen.double_ring),
        "temperature": ("5.8", conditions.temperature(within=3)),
        "temperature_recorded": ("5.8", conditions.temperature_recorded),
        "reference_temperature": ("9.3", conditions.reference_temperature(20.0)),
        "de_aired": ("6.1.2", conditions.de_aired),
        "gradient": ("8.2.1", permeation.gradient()),
        "swell": ("8.3", specimen.swell),
        "final_measurements": ("8.3", specimen.final_measurements),
        "reversal": ("note 11", permeation.reversal),
    },
)
