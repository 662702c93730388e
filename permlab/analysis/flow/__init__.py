"""The analysis of one permeation step: determinations, the verdict, its uncertainty and its reasons."""

from permlab.analysis.flow.determination import Geometry
from permlab.analysis.flow.step import Conclusion, FlowAnalysis

__all__ = ["Conclusion", "FlowAnalysis", "Geometry"]
