"""Comparing a stored result with the one that its raw readings give now."""

import math
from collections.abc import Iterator
from typing import Any

from permlab.model.result import Result

TOLERANCE = 1e-7  # Another machine's rounding may move a number by this share.
# Words may be improved in any release. What they say is compared as codes, quantities and verdicts.
_WORDS = {"detail", "clause"}


def differences(stored: Result, derived: Result) -> list[str]:
    """List each number and verdict that differs. A key that the stored result never had is not compared."""
    return list(
        _differences(_figures(stored, exclude_unset=True), _figures(derived, exclude_unset=False), "")
    )


def _figures(result: Result, exclude_unset: bool) -> dict[str, Any]:
    document = result.model_dump(mode="json", exclude_unset=exclude_unset, exclude={"analysis_version"})
    return document | {
        "deviations": len(result.deviations),
        "doubts": len(result.doubts),
        "corrections": sorted(result.corrections),
        "failed checks": sorted(name for name, check in result.checks.items() if check.passed is False),
    }


def _differences(stored: Any, derived: Any, key: str) -> Iterator[str]:
    if isinstance(stored, dict) and isinstance(derived, dict):
        for name in [name for name in stored if name not in _WORDS]:
            yield from _differences(stored[name], derived.get(name), f"{key}.{name}".lstrip("."))
    elif isinstance(stored, list) and isinstance(derived, list) and len(stored) == len(derived):
        for index, (was, now) in enumerate(zip(stored, derived, strict=True)):
            yield from _differences(was, now, f"{key}[{index}]")
    elif isinstance(stored, list) and isinstance(derived, list):
        yield f"{key}: {len(stored)} stored, {len(derived)} derived"
    elif stored != derived:
        numbers = isinstance(stored, float) and isinstance(derived, float)
        if not (numbers and math.isclose(stored, derived, rel_tol=TOLERANCE, abs_tol=1e-30)):
            yield f"{key}: stored {stored}, derived {derived}"
