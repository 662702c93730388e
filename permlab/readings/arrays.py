"""The arrays that hold a table's columns, with an item for each row."""

import numpy as np
from numpy.typing import NDArray

# A missing reading is NaN. A column of dates or clock times has two dimensions: see `table.timestamps`.
Numbers = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]


def fill_down(values: Numbers) -> Numbers:
    """Return the values with each missing one replaced by the nearest one above it, if there is any."""
    return values[np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))))]
