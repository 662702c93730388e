"""Reads files of readings as laboratories save them, and works out k from them.

A file passes through the sub-packages in this order: `files`, `table`, `time`, `channels`, `meaning`
and `formats`. Each may import only those before it, and says what it did in one `ImportReport`.
"""

from permlab.readings.reduction import Reduction, reduce

__all__ = ["Reduction", "reduce"]
