"""Water and air, from sources that the product does not use."""

ATMOSPHERE = 101325.0
DENSITY = 998.21
GRAVITY = 9.80665
COMPRESSIBILITY = 4.6e-10  # per Pa
EXPANSION = 2.1e-4  # per kelvin
HENRY = 0.02  # the volume of air that a volume of water dissolves


def fluidity(temperature: float) -> float:
    """Viscosity at 20 °C over that at this temperature, after Kestin, Sokolov and Wakeham (1978)."""
    d = 20 - temperature
    exponent = d / (temperature + 96) * (1.2378 + d * (-1.303e-3 + d * (3.06e-6 + d * 2.55e-8)))
    return float(10**-exponent)
