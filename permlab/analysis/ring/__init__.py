"""Ring infiltrometers (ISO 22282-5)."""

from permlab.analysis.ring.outcome import conclude_ring
from permlab.analysis.ring.record import Ring

__all__ = ["Ring", "conclude_ring"]
