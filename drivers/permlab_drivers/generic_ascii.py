"""Any device that answers a line of text with a line of text, described in the lab file."""

import re
from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from permlab.rig import Channel, Driver, Fault, Output, Settings
from permlab_drivers.described import Commanded, Measured, confirm

_VALUE = "{value}"
_NUMBER = r" *((?:[-+] *)?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?) *"
_ENDINGS = {"CR": "\r", "LF": "\n", "CRLF": "\r\n"}


def _one_value(template: str) -> str:
    if template.count(_VALUE) != 1:
        raise ValueError(f"must hold {_VALUE} once, where the number stands")
    if f"*{_VALUE}" in template or f"{_VALUE}*" in template:
        raise ValueError(f"a * beside {_VALUE} could swallow a digit: give the character between them")
    return template


Text = Annotated[str, Field(pattern=r"^[\x01-\x09\x0b\x0c\x0e-\x7e]+$")]
Template = Annotated[Text, AfterValidator(_one_value)]


class AsciiIdentity(Settings):
    """The request that identifies a text device, and the reply to expect."""

    ask: Text
    reply: Text = "*"
    """This line is expected, where * stands for any text. All of it is taken as the identity."""


class AsciiChannel(Measured):
    """One channel of a text device: the request for it, and where the number stands in the reply."""

    ask: Text
    reply: Template = _VALUE
    """This line is expected, with {value} for the number and * for any text."""


class AsciiOutput(Commanded):
    """One output of a text device: the line that sets it, and how the setting is confirmed."""

    send: Template
    decimals: int = Field(default=2, ge=0, le=9)
    """A pressure is sent with this many decimals."""
    accepted: Text | None = None
    """This line answers `send`, if the device answers at all."""
    ask: Text | None = None
    """This request reads the setting back. A valve must have it."""
    reply: Template = _VALUE

    @model_validator(mode="after")
    def _is_confirmed(self) -> Self:
        if not self.ask and not (self.unit and self.accepted):
            raise ValueError("give `ask`, to read the setting back; for a pressure, `accepted` will also do")
        return self


class AsciiSettings(Settings):
    """The lab file's description of a text device."""

    ending: Literal["CR", "LF", "CRLF"] = "CR"
    """Each request ends in this. A reply may end in any of the three."""
    identity: AsciiIdentity | None = None
    """This request and its reply distinguish the device from others."""
    channels: dict[str, AsciiChannel] = {}
    """These are the quantities that the device measures, by name."""
    outputs: dict[str, AsciiOutput] = {}
    """These are the quantities that the device sets, by name."""

    @model_validator(mode="after")
    def _can_be_polled(self) -> Self:
        if not (self.identity or self.channels or any(output.ask for output in self.outputs.values())):
            raise ValueError("give something to ask it: an identity, a channel, or an output's `ask`")
        return self


class GenericAscii(Driver[AsciiSettings]):
    """Any device with a line-by-line text protocol, described by its requests and replies."""

    Settings = AsciiSettings

    @property
    def channels(self) -> Mapping[str, Channel]:
        return {name: reading.channel(None) for name, reading in self.settings.channels.items()}

    @property
    def outputs(self) -> Mapping[str, Output]:
        return {name: setpoint.output for name, setpoint in self.settings.outputs.items()}

    def connect(self) -> str:
        if identity := self.settings.identity:
            return self._ask(identity.ask, identity.reply)[0].strip()
        self.read()
        return "ASCII device"

    def read(self) -> Mapping[str, float | Fault]:
        if not self.settings.channels:  # It is asked something anyway, or a dead device would go unnoticed.
            asked = [self.settings.identity, *self.settings.outputs.values()]
            self._ask(*next((each.ask, each.reply) for each in asked if each and each.ask))
        return {
            name: reading.reading(self._number(reading.ask, reading.reply))
            for name, reading in self.settings.channels.items()
        }

    def set_pressure(self, output: str, pressure: float) -> None:
        self._set(output, pressure, self.settings.outputs[output].decimals)

    def set_valve(self, output: str, is_open: bool) -> None:
        self._set(output, is_open, 0)

    def _set(self, output: str, value: float, decimals: int) -> None:
        setpoint = self.settings.outputs[output]
        number = f"{setpoint.number(value) + 0.0:.{decimals}f}"  # Adding zero removes a negative zero.
        command = setpoint.send.replace(_VALUE, number)
        if setpoint.accepted:
            self._ask(command, setpoint.accepted)
        else:
            self.port.send((command + _ENDINGS[self.settings.ending]).encode())
        if setpoint.ask:
            confirm(output, float(number), self._number(setpoint.ask, setpoint.reply), 10**-decimals)

    def _number(self, request: str, template: str) -> float:
        return float(self._ask(request, template)[1].replace(" ", ""))

    def _ask(self, request: str, template: str) -> re.Match[str]:
        pattern = re.escape(template).replace(r"\*", ".*?").replace(re.escape(_VALUE), _NUMBER)
        return self.port.ask(
            request + _ENDINGS[self.settings.ending], rf"(?=.*\S)(?=.{{0,200}}$) *{pattern} *"
        )
