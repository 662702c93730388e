"""The standards. Each has a file that is mostly data: its letters, procedures, limits and checks."""

from permlab.standards.catalogue import STANDARDS, flows_upward, permeameter_of, standard_of
from permlab.standards.plans import parse_plan, read_plan, revise
from permlab.standards.standard import Standard

__all__ = [
    "STANDARDS",
    "Standard",
    "flows_upward",
    "parse_plan",
    "permeameter_of",
    "read_plan",
    "revise",
    "standard_of",
]
