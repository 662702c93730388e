"""The properties of water and air, from sources that permlab itself does not use."""

ATMOSPHERE = 101325.0
DENSITY = 998.21
GRAVITY = 9.80665
COMPRESSIBILITY = 4.6e-10  # This is per Pa.
EXPANSION = 2.1e-4  # This is per kelvin.
HENRY = 0.02  # A volume of water dissolves this share of its volume of air.


def fluidity(temperature: float) -> float:
    """Return the viscosity at 20 °C over that at this temperature (Kestin, Sokolov and Wakeham, 1978)."""
    d = 20 - temperature
    exponent = d / (temperature + 96) * (1.2378 + d * (-1.303e-3 + d * (3.06e-6 + d * 2.55e-8)))
    return float(10**-exponent)
