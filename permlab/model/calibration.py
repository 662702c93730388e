"""A sensor's calibration."""

import datetime

from pydantic import Field

from permlab.model.files import Section


class Calibration(Section):
    """A dated polynomial that corrects a sensor's raw value to the true one."""

    coefficients: tuple[float, ...] = Field(min_length=2)
    """They give true = c0 + c1 · raw + c2 · raw² ..., with both values in SI."""
    date: datetime.date | None = None
    due: datetime.date | None = None
    by: str | None = None
    reference: str | None = None
    """This names the instrument or certificate that gave the true values."""
    points: tuple[tuple[float, float], ...] = ()
    """These are the (raw, true) pairs that were fitted, in SI."""

    def correct(self, raw: float) -> float:
        true = 0.0
        for coefficient in reversed(self.coefficients):
            true = true * raw + coefficient
        return true
