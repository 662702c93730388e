"""One specimen whose k is worked out here, and helpers that write and reduce its readings."""

import math

import pytest

from permlab.readings import reduce
from permlab.standards import parse_plan

AREA, LENGTH, HEAD = math.pi * 0.05**2, 0.07, 1.4
K = 10e-6 / 3600 * LENGTH / (AREA * HEAD)  # A flow of 10 mL an hour gives 1.768e-8 m/s.
PIPES = {"inflow_area": "1 cm2", "outflow_area": "1 cm2"}


def plan_of(method="constant-head", **tables):
    specimen = {"diameter": "100 mm", "length": "70 mm"}
    return parse_plan({"standard": "ISO 17892-11", "method": method, "specimen": specimen, **tables})


def reduced(folder, content, method="constant-head", **tables):
    path = folder / "readings"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return reduce(plan_of(method, **tables), path)


def ks(reduction):
    return [each.k for each in reduction.record.result.determinations]


def all_k(count, k=K):
    return pytest.approx([k] * count, rel=3e-3, abs=0)


def report_text(reduction):
    return "\n".join(reduction.account.lines())


def log(heading, *columns, separator=","):
    rows = (separator.join(map(str, row)) for row in zip(*columns, strict=True))
    return "\n".join([heading, *rows, ""])
