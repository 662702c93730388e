"""The analysis of a ring infiltrometer (ISO 22282-5)."""

from permlab.analysis.ring.live import add_row, follow
from permlab.analysis.ring.outcome import conclude_ring
from permlab.analysis.ring.record import Ring

__all__ = ["Ring", "add_row", "conclude_ring", "follow"]
