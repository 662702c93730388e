"""The analysis of one permeation step: its determinations, its verdict, its uncertainty and its diagnosis."""

from permlab.analysis.flow.determination import Geometry
from permlab.analysis.flow.step import Conclusion, FlowAnalysis

__all__ = ["Conclusion", "FlowAnalysis", "Geometry"]
