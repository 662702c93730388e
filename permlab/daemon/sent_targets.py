"""Which targets the rig already has, so that each is sent once, and again only if it may have been lost."""

from collections.abc import Iterable

from permlab.model.scan import Control, Target, Targets
from permlab.rig.station_io import StationIO


class SentTargets:
    """Sends a station's targets once each, and remembers which of them the rig has refused."""

    def __init__(self, io: StationIO) -> None:
        self._io = io
        self._sent: dict[Control, Target] = {}
        self.refused: dict[Control, str] = {}

    def has_sent(self, targets: Targets) -> bool:
        return targets.items() <= self._sent.items()

    async def send(self, targets: Targets) -> None:
        if self.has_sent(targets):
            return
        due = {control: target for control, target in targets.items() if self._sent.get(control) != target}
        failures = await self._io.send(due)
        self.forget(due)
        self.refused |= failures
        self._sent |= {control: target for control, target in due.items() if control not in failures}

    def forget(self, controls: Iterable[Control] = Control) -> None:
        """Have these controls' targets sent again, since they may have been lost."""
        for control in controls:
            self._sent.pop(control, None)
            self.refused.pop(control, None)
