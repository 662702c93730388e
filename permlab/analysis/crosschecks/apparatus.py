"""Cross-checks that the test file describes the apparatus that the readings came from."""

from permlab.analysis.crosschecks.observations import Observations, differ, judged
from permlab.analysis.ring.record import sampled_depth
from permlab.model.fact import Fact
from permlab.model.plan import circle
from permlab.model.scan import Role
from permlab.standards import permeameter_of
from permlab.standards.evidence import Judgement

SAME_VOLUME = 0.1  # A volume agrees this well with the fall in a tube.
# A front is ragged, so it may be found twice as deep as the volume says, or a third as deep if water spreads.
DEEPEST, SHALLOWEST = 2.0, 1 / 3
SAME_HEAD, HEAD_ERROR = 0.5, 0.02  # A ring is filled only roughly to its head, as a share and in m.


def described(seen: Observations) -> Judgement | None:
    """Check that no reading lacks the key that it needs, and that no key lacks its reading."""
    apparatus, read, found = seen.plan.apparatus, seen.evidence.seen, list[Fact | None]()
    if seen.file.between_manometers:
        fact = Fact("crosscheck.no-spacing", length=seen.result.specimen.tested.length)
        found.append(None if apparatus.manometer_spacing else fact)
    if Role.OUTFLOW_OUTER in read:
        found.append(None if apparatus.inner_ring_diameter else Fact("crosscheck.no-ring-diameter"))
    elif apparatus.inner_ring_diameter and Role.OUTFLOW in read:
        # With an inflow, the flow ratio shows whether the outflow is that of both rings.
        confirmed = any(d.flow_ratio is not None for d in seen.used)
        found.append(None if confirmed else Fact("crosscheck.no-outer-ring"))
    return judged(found, Fact("crosscheck.apparatus-described"))


def ring(seen: Observations) -> Judgement | None:
    """Check a ring's volume against its tube and its wetted depth, and its head against the test file's."""
    plan, found, findings = seen.plan, seen.result.infiltration, list[Fact | None]()
    area, volume = circle(plan.infiltration.ring_diameter), found.volume
    if not (permeameter_of(plan).is_ring and area and volume):
        return None
    if seen.ring_volume:
        fact = Fact("crosscheck.tube-volume", measured=seen.ring_volume, from_fall=volume)
        findings.append(fact if differ(seen.ring_volume, volume, SAME_VOLUME) else None)
    if sampled := sampled_depth(plan):
        # With no Δθ, all that can be said is that the water must fit into the ground.
        computed = volume / area / (found.water_content_gain or 1.0)
        wrong = sampled < SHALLOWEST * computed or bool(
            found.water_content_gain and sampled > DEEPEST * computed
        )
        findings.append(
            Fact("crosscheck.wetted-depth", sampled=sampled, computed=computed) if wrong else None
        )
    planned, read = plan.infiltration.head, seen.evidence.pressures.get(Role.HEAD)
    if planned and read and plan.method.holds_head:
        wrong = differ(planned + HEAD_ERROR, max(read[0], 0.0) + HEAD_ERROR, SAME_HEAD)
        findings.append(Fact("crosscheck.ring-head", read=read[0], planned=planned) if wrong else None)
    return judged(findings, Fact("crosscheck.ring-agrees"))
