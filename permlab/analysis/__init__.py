"""The stream processor: scans in; determinations, uncertainty and a verdict out."""

from permlab.analysis.document import VERSION
from permlab.analysis.stream import Analysis

__all__ = ["VERSION", "Analysis"]
