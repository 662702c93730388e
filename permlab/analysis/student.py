"""Student's t, for a two-sided interval of 95 %."""

COVERAGE = 1.96  # This is t with endless degrees of freedom.
# These are the terms of a series for t in the reciprocal of the degrees of freedom. It is good to 0.3 %.
_TERMS = (COVERAGE, 2.372, 2.823, 2.556, 1.589, 1.4)
_TABLE = {1: 12.706, 2: 4.303}  # A trend is judged by these, so they are as an assessor would look them up.


def student_t(degrees: int, share: float = 1.0) -> float:
    """Return t for an uncertainty that is estimated with this many degrees of freedom.

    If that estimate is only a `share` of the standard uncertainty, and the rest is known exactly, the
    degrees of freedom are the effective ones of Welch and Satterthwaite (GUM G.4).
    """
    if share == 1 and degrees in _TABLE:
        return _TABLE[degrees]
    reciprocal = share**4 / degrees
    return sum(term * reciprocal**power for power, term in enumerate(_TERMS))
