"""The limits of a standard's stop criteria. The analysis, the report's plots and the dashboard read them."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class StopLimits:
    """When a standard lets permeation stop. The defaults are those of ISO 17313 7.5 and ASTM D5856 8.2."""

    count: int = 4  # This many determinations in a row are judged together.
    flow_ratio: tuple[float, float] = (0.75, 1.25)  # The outer ring's flux over the inner's has the same.
    k_band: float = 0.25  # Each k lies within this share of their mean, or in a ring of the last one.
    tight_k: float = 1e-10  # m/s. Below this the flows are hard to read, so the wider band applies.
    tight_k_band: float = 0.5
    trend: float = 0.10  # The standards say only "no trend", and this share of k is permlab's reading of it.
    head_remaining: float = 0.75  # A falling head keeps this share of its start through a determination.
    held: float = 0.05  # A constant head or flow stays within this share of its mean.
    graduations: int = 10  # A determination spans at least this many (ASTM D5856 note 9).
    apparatus_loss: float = 0.10  # The empty apparatus loses at most this share of the specimen's head.
    # A ring's variable head is fitted as a whole. No standard limits that fit, so these are judgements.
    fit_readings: int = 4  # The fit rests on at least this many readings.
    fit_fall: float = 1 / 3  # The head falls by this share, unless the least measuring time is over first.
    fit_error: float = 0.10  # The fit gives k to within this share.

    def band_at(self, k: float) -> float:
        """Return the share of their mean within which determinations of this k must lie."""
        return self.k_band if k >= self.tight_k else self.tight_k_band
