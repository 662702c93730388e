"""What analog input modules share."""

from permlab.rig import Fault


def loop_current(amperes: float) -> float | Fault:
    """A broken 4-20 mA loop reads as a valid current near zero. The limits are those of NAMUR NE 43."""
    if amperes <= 3.6e-3:
        return Fault(f"the loop carries only {amperes * 1e3:.2f} mA. Is it broken, or without power?")
    if amperes >= 21e-3:
        return Fault(f"the loop carries {amperes * 1e3:.2f} mA. Is it shorted, or the sensor over its range?")
    return amperes
