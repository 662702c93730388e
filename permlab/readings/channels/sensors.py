"""Reads the temperature and the displacement, and drops the columns of sensors that were not connected."""

from collections.abc import Iterable

import numpy as np

from permlab.model.fact import Fact
from permlab.readings.arrays import Mask, Numbers
from permlab.readings.table.table import ReadingsTable
from permlab.soil.water import COLDEST, WARMEST


def drop_idle_channels(table: ReadingsTable, names: Iterable[str]) -> None:
    """Drop each of these columns that is 0 throughout, which is how a logger writes an unused channel."""
    for name in names:
        # An outlet pressure of 0 is a real reading, from an outlet that is open to the air.
        if name in table and name != "outlet_pressure" and not np.nansum(abs(table.values[name])):
            table.report.note(Fact("readings.idle-channel", heading=table.heading(name)))
            del table.values[name]


def read_temperature(table: ReadingsTable, name: str) -> Numbers:
    """Return a column of temperatures, leaving out with a warning any outside the viscosity table."""
    values = table[name]
    outside = (values < COLDEST) | (values > WARMEST)
    if rows := table.name_rows(outside):
        first = float(values[outside][0])
        table.report.warn(
            Fact("readings.odd-temperature", rows=rows, temperature=first, coldest=COLDEST, warmest=WARMEST)
        )
    return np.where(outside, np.nan, values)


def read_displacement(table: ReadingsTable, consolidating: Mask) -> Numbers:
    """Return the displacement so that it rises as the specimen shortens, whichever way the dial runs."""
    values = table["displacement"]
    settling = values[consolidating & np.isfinite(values)]
    if len(settling) and np.median(settling[len(settling) // 2 :]) < settling[0]:
        table.report.note(Fact("readings.dial-falls", heading=table.heading("displacement")))
        return -values
    return values
