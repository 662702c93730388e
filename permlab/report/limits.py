"""The limits that the report and the dashboard draw on their plots."""

from dataclasses import dataclass

from permlab.model.plan import Plan
from permlab.model.result import Result
from permlab.standards import permeameter_of, standard_of


@dataclass(frozen=True)
class PlotLimits:
    """The limits that apply to one test, taken from its standard and its test file."""

    k_band: float | None  # Each k must lie within this share of the result. A ring has no band.
    flow_ratio: tuple[float, float]  # The ring ratio of a double-ring base has the same limits.
    b_target: float


def plot_limits(plan: Plan, result: Result) -> PlotLimits:
    limits, k = standard_of(plan).stop_limits, result.reported_k
    band = limits.band_at(k) if k and k > 0 and not permeameter_of(plan).is_ring else None
    return PlotLimits(band, limits.flow_ratio, plan.saturation.b_target)
