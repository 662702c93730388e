"""Whatever is known twice is compared, and whatever is given is used or accounted for.

These checks belong to no standard. Each one that fails puts k in doubt, so that the result then has no
verdict against its specification. They are the same for live, manual, simulated and reduced tests. Their
tolerances are judgements: wider than honest errors of measurement, and narrower than the usual slips.
"""
