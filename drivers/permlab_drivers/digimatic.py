"""Mitutoyo Digimatic gauges, through an interface that turns their signal into serial text."""

from collections.abc import Mapping

from pydantic import Field

from permlab.rig import Fault
from permlab_drivers.gauge import DialGauge, GaugeSettings


class DigimaticSettings(GaugeSettings):
    """The lab file's keys for a Digimatic gauge and its interface."""

    address: int = Field(default=1, ge=1, le=9)
    """This is the gauge's socket on a multiplexer."""
    request: str | None = Field(default=None, pattern=r"^[ -~]+$")
    """This text asks for a reading. By default it is the socket's digit."""
    dtr: bool = True
    """Some interfaces take their power from the DTR line."""
    rts: bool = True
    """Some interfaces take their power from the RTS line."""


class Digimatic(DialGauge[DigimaticSettings]):
    """Mitutoyo Digimatic gauge on a serial interface."""

    Settings = DigimaticSettings

    def connect(self) -> str:
        self.port.signal(dtr=self.settings.dtr, rts=self.settings.rts)
        self.read()
        return "Digimatic gauge"

    def read(self) -> Mapping[str, float | Fault]:
        socket = self.settings.address
        # Only the whole 13-byte record is a reading: an error line such as 911 looks like a number.
        reply = self.port.ask(
            f"{self.settings.request or socket}\r",
            rf"0{socket}A([-+](?=.{{8}}$)\d+\.\d+)|9\d+",
            f"gauge {socket}",
        )
        if reply[1] is None:
            return {
                "displacement": Fault(f"the interface reports {reply[0]}. Is the gauge on, and plugged in?")
            }
        return {"displacement": self._length(reply[1])}
