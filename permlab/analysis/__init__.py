"""The analysis takes in scans, and gives determinations, their uncertainty and a verdict."""

from permlab.analysis.document import VERSION
from permlab.analysis.stream import Analysis

__all__ = ["VERSION", "Analysis"]
