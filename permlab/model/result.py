"""The result document. SI units; None for what is not known, never 0."""

from typing import Literal

from pydantic import BaseModel, ConfigDict


class Document(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)


class Check(Document):
    passed: bool | None  # None where it cannot be judged
    clause: str
    detail: str


class Determination(Document):
    """With everything needed to work out its k by hand."""

    start: float  # seconds into permeation
    end: float
    k: float
    k_ref: float | None = None
    gradient: float
    flow_ratio: float | None = None
    ring_ratio: float | None = None
    inflow: float | None = None
    outflow: float | None = None  # both rings together
    head: float  # the mean, after corrections
    head_start: float | None = None
    head_end: float | None = None
    temperature: float | None = None
    step: int = 0  # its place in the result's series
    used: bool = False  # whether it counts toward the result's k


class Diagnosis(Document):
    causes: list[str]  # more than one where the readings cannot tell them apart
    detail: str


class Measurement(Document):
    """Permeation at one gradient or flow, under one stress."""

    k: float | None = None
    k_ref: float | None = None
    k_uncertainty: float | None = None  # 95 % half-width, as a fraction of k
    uncertainty_budget: dict[str, float] = {}  # 95 % half-widths by source, as fractions of k
    steady: bool = False
    steady_at: float | None = None
    k_at_steady: float | None = None
    rule: Literal["settled", "literal", "short-table"] | None = None
    gradient: float | None = None
    temperature: float | None = None
    diagnosis: Diagnosis | None = None


class Stresses(Document):
    inlet: float
    outlet: float
    mean: float


class SeriesStep(Measurement):
    effective_stress: Stresses | None = None
    reversed: bool = False
    laminar: bool | None = None
    load: int = 0  # how many consolidations came before it
    abandoned: bool = False  # left unsteady for a better gradient or flow


class BCheck(Document):
    b_value: float | None = None
    back_pressure: float | None = None
    cell_increment: float | None = None
    settled: bool = False


class SaturationResult(Document):
    b_value: float | None = None
    back_pressure: float | None = None
    b_checks: list[BCheck] = []


class ConsolidationResult(Document):
    t50: float | None = None  # log-time
    t90: float | None = None  # root-time
    cv: float | None = None
    volume_change: float | None = None  # positive out
    complete: bool | None = None
    effective_stress: float | None = None
    degree: float | None = None  # the share of primary consolidation done so far
    k: float | None = None  # from cv and the compressibility; a rough guide
    measure: Literal["volume", "height"] | None = None
    curve: list[tuple[float, float]] = []  # seconds of drainage, and the change in the measure
    d0: float | None = None  # the construction's corrected zero and end of primary, in the measure
    d100: float | None = None
    t100: float | None = None


class InfiltrationResult(Document):
    velocity: float | None = None
    wetted_depth: float | None = None
    k_with_suction: float | None = None
    water_content_gain: float | None = None
    volume: float | None = None  # over both phases
    saturation_time: float | None = None
    saturation_volume: float | None = None
    lift: float | None = None  # the furthest that the ring moved
    fitted_heads: list[tuple[float, float]] = []  # seconds and head by equation C.8


class SpecimenState(Document):
    length: float | None = None
    diameter: float | None = None
    area: float | None = None
    mass: float | None = None
    water_content: float | None = None
    bulk_density: float | None = None
    dry_density: float | None = None
    void_ratio: float | None = None
    saturation: float | None = None


class SpecimenResult(Document):
    initial: SpecimenState = SpecimenState()
    tested: SpecimenState = SpecimenState()  # while the water flowed
    final: SpecimenState = SpecimenState()
    pore_volumes_in: float | None = None
    pore_volumes_out: float | None = None


class Blank(Document):
    """What a blank run measured, for the [apparatus] of later tests."""

    blank_head: float
    blank_flow: float


class Truth(Document):
    k_ref: float | None


class Result(Measurement):
    run: int | None = None
    standard: str
    method: str
    reference_temperature: float = 20.0
    determinations: list[Determination] = []
    series: list[SeriesStep] = []
    checks: dict[str, Check] = {}
    deviations: list[str] = []
    corrections: dict[str, str] = {}  # each one applied, by name, with its size
    specification: Literal["pass", "fail", "too close to call"] | None = None
    effective_stress: Stresses | None = None
    saturation: SaturationResult = SaturationResult()
    consolidation: ConsolidationResult = ConsolidationResult()  # of the last load
    infiltration: InfiltrationResult = InfiltrationResult()
    specimen: SpecimenResult = SpecimenResult()
    blank: Blank | None = None
    duration: float | None = None
    total_duration: float | None = None  # this and the next: of a whole run on a rig, real or simulated
    water_used: float | None = None
    analysis_version: int | None = None
    simulated: bool = False
    truth: Truth | None = None
