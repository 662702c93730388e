"""Mettler Toledo balances, and others that speak MT-SICS. Nothing here zeroes, tares or resets one."""

import re
from collections.abc import Mapping

from permlab.rig import Channel, Dimension, Driver, Fault, Settings

_UNITS = {"g": 1e-3, "kg": 1.0, "mg": 1e-6}
_FAULTS = {
    "S I": "the balance is busy",
    "S +": "the balance is overloaded",
    "S -": "the balance is underloaded. Is its pan missing?",
    "ES": "the balance did not know the command. Is it in host mode?",
    "ET": "the balance received the command wrongly. Check the baud rate and parity",
    "EL": "the balance cannot weigh now",
}
_SWITCHED_ON = b"I4 A"  # The balance sends its serial number unasked at power-on.


class MtSics(Driver[Settings]):
    """Balance that speaks MT-SICS."""

    _resolution: float | None = None

    @property
    def channels(self) -> Mapping[str, Channel]:
        return {"mass": Channel(Dimension.MASS, self._resolution, max_pressure=0.0)}

    def connect(self) -> str:
        serial = self.port.ask("I4\r\n", r'I4 A +"([ -~]*)" *')[1]
        self.read()
        return f"MT-SICS balance, serial {serial.strip()}"

    def read(self) -> Mapping[str, float | Fault]:
        # SI weighs at once. S would wait for a stable weight, which a filling vessel never has.
        line = self.port.ask("SI\r\n", r"S [-+ISD][ -~]*|E[STL]|I4 A[ -~]*")[0].strip()
        if _SWITCHED_ON in self.port.unasked + line.encode():
            return {"mass": Fault("the balance restarted, and may have taken its load as zero")}
        weight = re.fullmatch(r"S [SD] +(-?\d+(?:\.(\d+))?) +(g|kg|mg)", line)
        if weight is None:
            return {
                "mass": Fault(_FAULTS.get(line, f'the balance sent "{line}", not a weight in g, kg or mg'))
            }
        self._resolution = _UNITS[weight[3]] / 10 ** len(weight[2] or "")
        return {"mass": float(weight[1]) * _UNITS[weight[3]]}
