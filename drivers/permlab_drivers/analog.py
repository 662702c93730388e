"""The check of a 4-20 mA loop, which the drivers of analog input modules share."""

from permlab.rig import Fault


def loop_current(amperes: float) -> float | Fault:
    """Return the current, or a fault if it is outside the limits of NAMUR NE 43.

    A module reads a broken loop as a valid current near zero.
    """
    if amperes <= 3.6e-3:
        return Fault(f"the loop carries only {amperes * 1e3:.2f} mA. Is it broken, or without power?")
    if amperes >= 21e-3:
        return Fault(f"the loop carries {amperes * 1e3:.2f} mA. Is it shorted, or the sensor over its range?")
    return amperes
