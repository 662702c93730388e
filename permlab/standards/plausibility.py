"""What a real soil can have. A value outside these limits mostly means a wrong unit or a slip of the pen.

No standard sets them. They are judgements, made wide enough that no sound test should reach them.
"""

from permlab.model.fact import Fact
from permlab.standards.evidence import Evidence, Judgement

LEAST_K, MOST_K = 1e-14, 1.0  # m/s. These lie below compacted bentonite and above clean gravel.
MOST_GRADIENT = 5000.0  # This is a hundred times the most that any of the standards recommends.
MOST_SATURATION = 1.1  # An assumed particle density can put a saturated soil somewhat over 100 %.
LEAST_VOID_RATIO, MOST_VOID_RATIO = 0.05, 40.0  # These lie below a dense till and above a peat.
LEAST_B, MOST_B = -0.05, 1.1  # B is from 0 to 1, give or take the errors of two transducers.


def plausible(evidence: Evidence) -> Judgement:
    """Check that no value in the result is outside what a soil can have."""
    result, k, reasons = evidence.result, evidence.result.k, []
    if k is not None and not LEAST_K <= k <= MOST_K:
        reasons.append(Fact("check.implausible-k", k=k))
    for when, state in (("initial", result.specimen.initial), ("final", result.specimen.final)):
        if state.saturation is not None and state.saturation > MOST_SATURATION:
            reasons.append(Fact("check.saturation", when=when, saturation=state.saturation))
        if state.void_ratio is not None and not LEAST_VOID_RATIO < state.void_ratio < MOST_VOID_RATIO:
            reasons.append(Fact("check.implausible-void-ratio", when=when, void_ratio=state.void_ratio))
        if state.water_content is not None and state.water_content < 0:
            reasons.append(Fact("check.implausible-mass", when=when))
    if (b := result.saturation.b_value) is not None and not LEAST_B <= b <= MOST_B:
        reasons.append(Fact("check.b", b=b))
    if result.effective_stress and result.effective_stress.inlet < 0 and evidence.plan.apparatus.top is None:
        reasons.append(Fact("check.implausible-head"))
    return (False, Fact("check.implausible", reasons=reasons)) if reasons else (True, Fact("check.plausible"))
