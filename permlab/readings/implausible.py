"""Finds the rows whose k or gradient no soil gives, which mostly means a wrong unit.

`permlab.standards.plausibility` sets the limits and judges the result as a whole. This file adds the rows.
"""

import numpy as np

from permlab.model.fact import Fact
from permlab.model.result import Result
from permlab.readings.arrays import Indices, Numbers
from permlab.readings.import_report import ImportReport, name_rows
from permlab.standards.plausibility import LEAST_K, MOST_GRADIENT, MOST_K

_ROUNDING = 1e-6  # A determination's end may differ from its row's time by these seconds.


def report_implausible_rows(result: Result, rows: Indices, seconds: Numbers, report: ImportReport) -> None:
    """Warn of the rows of permeation that give an impossible k or gradient, or no k at all.

    `rows` has their numbers in the file, and `seconds` has how far into permeation each was read.
    """
    found = result.determinations
    if len(rows) and found:
        at = rows[np.searchsorted(seconds, [each.end - _ROUNDING for each in found]).clip(max=len(rows) - 1)]
        k, gradient = np.array([(each.k, each.gradient) for each in found]).T
        # In a long log whose k is positive, noise alone may put a determination at 0 or below.
        noise = (k <= 0) & (len(rows) > len(found) + 1) & ((result.k or 0) > 0)
        odd = (k > MOST_K) | ((k < LEAST_K) & ~noise)
        if odd.any():
            report.warn(Fact("readings.implausible-k", rows=name_rows(at[odd]), k=float(k[odd][0])))
        steep = name_rows(at[gradient > MOST_GRADIENT])
        report.warn(Fact("readings.implausible-gradient", rows=steep, gradient=float(gradient.max())))
    elif _has_implausible_k(result):
        report.warn(Fact("readings.implausible-k", rows=name_rows(rows), k=result.k))
    elif result.k is None:
        report.warn(Fact("readings.no-k", rows=name_rows(rows)))


def is_listed_already(warning: Fact, result: Result) -> bool:
    """Return whether a warning only gives the rows of a fault that is among the result's deviations."""
    return warning.code == "readings.implausible-k" and _has_implausible_k(result)


def _has_implausible_k(result: Result) -> bool:
    return result.k is not None and not LEAST_K <= result.k <= MOST_K
