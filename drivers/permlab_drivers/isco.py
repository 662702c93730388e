"""What a Teledyne ISCO syringe pump is, whichever protocol reaches it."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

from permlab.rig import Channel, Dimension, Driver, Fault, InstrumentError, Output, Settings, Unit

ML = 1e-6
PRESSURE_UNITS = {"ATM": 101325.0, "BAR": 1e5, "KPA": 1e3, "PSI": Unit("psi").size}
FLOW_UNITS = {"ML/MIN": ML / 60, "ML/H": ML / 3600, "UL/MIN": 1e-9 / 60, "UL/H": 1e-9 / 3600}

# An empty or full cylinder is no fault: it shows in the volume. Nor does a tripped pressure limit
# spoil the pressure or the volume, which the interlock needs then most of all.
_EVERYTHING = ("pressure", "volume", "flow")
_PROBLEMS = {
    "N": (_EVERYTHING, "the pump or its pressure transducer is not plugged in"),
    "M": (_EVERYTHING, "the pump's motor has failed"),
    "O": (("flow",), "the pump is over its pressure limit"),
    "U": (("flow",), "the pump is under its pressure limit"),
}

SettingsT = TypeVar("SettingsT", bound=Settings)


@dataclass(frozen=True)
class Model:
    max_pressure: float
    max_flow: float
    capacity: float
    pressure_step: float


class IscoPump(Driver[SettingsT]):
    _model: Model | None = None

    @property
    def channels(self) -> Mapping[str, Channel]:
        if self._model is None:
            return {name: Channel(Dimension(name)) for name in _EVERYTHING}
        top = self._model.max_pressure
        return {
            "pressure": Channel(Dimension.PRESSURE, self._model.pressure_step, max_pressure=top),
            "volume": Channel(Dimension.VOLUME, travel=(0.0, self._model.capacity), max_pressure=top),
            "flow": Channel(Dimension.FLOW),
        }

    @property
    def outputs(self) -> Mapping[str, Output]:
        return {"pump": Output(self._model.max_pressure, self._model.max_flow) if self._model else Output()}

    def set_flow(self, output: str, flow: float, pressure_limit: float) -> None:
        if flow > 0:
            self._deliver(flow, self._within_model(pressure_limit))
        elif flow < 0:
            self._refill(-flow)
        else:
            self.stop(output)

    @abstractmethod
    def stop(self, output: str) -> None: ...

    @abstractmethod
    def _deliver(self, flow: float, limit: float) -> None: ...

    @abstractmethod
    def _refill(self, flow: float) -> None: ...

    def _limit_over(self, pressure: float) -> float:
        """The least limit that lets the pump regulate: the one left by a flow may be lower."""
        return self._within_model(1.1 * pressure + 50e3)

    def _within_model(self, pressure: float) -> float:
        return min(pressure, self._model.max_pressure) if self._model else pressure


def readings(problem: str, **values: float) -> dict[str, float | Fault]:
    """`problem` is the controller's letter for it."""
    spoiled, reason = _PROBLEMS.get(problem, ((), ""))
    return {name: Fault(reason) if name in spoiled else value for name, value in values.items()}


def confirm(setting: str, asked: float, kept: float, step: float) -> None:
    """All in the units on the controller's display."""
    if not abs(kept - asked) <= max(step, 0.005 * asked):
        raise InstrumentError(
            f"the pump kept {kept:g} as its {setting}, not {asked:g}. Is that within its limits?"
        )
