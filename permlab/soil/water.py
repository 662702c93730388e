"""The density and the viscosity of water."""

DENSITY, VISCOSITY = 998.2, 1.002e-3  # These are at 20 °C, in kg/m³ and Pa·s.
GRAVITY = 9.80665
UNIT_WEIGHT = DENSITY * GRAVITY

# This is the viscosity over that at 20 °C, for each whole degree from 0 (ISO 17313 table 2, ASTM D5856).
# fmt: off
_VISCOSITY_RATIOS = (
    1.783, 1.723, 1.664, 1.611, 1.560, 1.511, 1.465, 1.421, 1.379, 1.339,
    1.301, 1.265, 1.230, 1.197, 1.165, 1.135, 1.106, 1.077, 1.051, 1.025,
    1.000, 0.976, 0.953, 0.931, 0.910, 0.889, 0.869, 0.850, 0.832, 0.814,
    0.797, 0.780, 0.764, 0.749, 0.733, 0.719, 0.705, 0.692, 0.678, 0.665,
    0.653, 0.641, 0.629, 0.618, 0.607, 0.598, 0.585, 0.575, 0.565, 0.556,
)
# fmt: on
COLDEST, WARMEST = 0, len(_VISCOSITY_RATIOS) - 1


def viscosity_ratio(temperature: float) -> float:
    """Return R_T, by which k at this temperature is multiplied to give k at 20 °C."""
    if not COLDEST <= temperature <= WARMEST:
        raise ValueError(f"{temperature:g} °C is outside the viscosity table, {COLDEST} to {WARMEST} °C")
    degree = min(int(temperature), WARMEST - 1)
    below, above = _VISCOSITY_RATIOS[degree : degree + 2]
    return below + (above - below) * (temperature - degree)
