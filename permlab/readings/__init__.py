"""Files of readings, as laboratories save them."""

from permlab.readings.reduction import Reduction, reduce

__all__ = ["Reduction", "reduce"]
