"""What a real soil can have. A value outside these limits mostly means a wrong unit or a slip of the pen.

No standard sets them. They are judgements, made wide enough that no sound test should reach them.
"""

from permlab.standards.evidence import Evidence, Verdict

LEAST_K, MOST_K = 1e-14, 1.0  # m/s. These lie below compacted bentonite and above clean gravel.
MOST_GRADIENT = 5000.0  # This is a hundred times the most that any of the standards recommends.
MOST_SATURATION = 1.1  # An assumed particle density can put a saturated soil somewhat over 100 %.
LEAST_VOID_RATIO, MOST_VOID_RATIO = 0.05, 40.0  # These lie below a dense till and above a peat.
LEAST_B, MOST_B = -0.05, 1.1  # B is from 0 to 1, give or take the errors of two transducers.


def plausible(evidence: Evidence) -> Verdict:
    """Values that cannot be right, most often through a wrong unit."""
    result, k, doubts = evidence.result, evidence.result.k, []
    if k is not None and not LEAST_K <= k <= MOST_K:
        doubts.append(f"k of {k:.1e} m/s is outside the range of any soil")
    for name, state in (("initial", result.specimen.initial), ("final", result.specimen.final)):
        if state.saturation is not None and state.saturation > MOST_SATURATION:
            doubts.append(f"the {name} saturation is {state.saturation * 100:.0f} %")
        if state.void_ratio is not None and not LEAST_VOID_RATIO < state.void_ratio < MOST_VOID_RATIO:
            doubts.append(f"the {name} void ratio is {state.void_ratio:.2f}")
        if state.water_content is not None and state.water_content < 0:
            doubts.append(f"the {name} mass is less than the dry mass")
    if (b_value := result.saturation.b_value) is not None and not LEAST_B <= b_value <= MOST_B:
        doubts.append(f"B is {b_value:.2f}")
    if result.effective_stress and result.effective_stress.inlet < 0 and evidence.plan.apparatus.top is None:
        doubts.append("the head is more than the effective stress")
    if doubts:
        return False, f"{'; '.join(doubts)}: check the figures and their units"
    return True, "no value is outside what a soil can have"
