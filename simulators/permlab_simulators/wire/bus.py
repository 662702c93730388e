"""The units that share one port, and what can go wrong between them and the PC."""

import math
import time
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Literal

from permlab_simulators.wire.device import Device
from permlab_simulators.wire.modbus import ModbusDevice

# A straggling reply is so late that it comes in the next exchange, just ahead of the right one.
WireFault = Literal[
    "silent", "late", "straggling", "junk", "half-frame", "corrupt", "echo", "unplugged", "swapped"
]
_FORGET = 0.5  # seconds of silence, after which a part of a request is dropped


@dataclass
class Trouble:
    fault: WireFault
    delay: float
    times: float  # replies still to be spoiled


class Bus:
    def __init__(self, lock: AbstractContextManager[object]) -> None:
        self.devices: list[Device] = []
        self.troubles: dict[Device, Trouble] = {}
        self.echo = False
        self._lock = lock
        self._heard, self._heard_at = b"", -math.inf
        self._straggler = b""
        self._busy_until: dict[Device, float] = {}

    def add(self, device: Device) -> Device:
        """Returns the device that answers for this one."""
        for other in self.devices:
            same = type(other) is type(device) and other.address == device.address
            if same and device.one_controller:
                other.group.append(device)
                return other
        # Modbus first: its frames may hold a CR, but text never has a good CRC.
        self.devices.insert(0 if isinstance(device, ModbusDevice) else len(self.devices), device)
        return device

    def hear(self, data: bytes) -> list[tuple[float, bytes]]:
        now = time.monotonic()
        with self._lock:
            echoing = self.echo or any(trouble.fault == "echo" for trouble in self.troubles.values())
            replies = [(now, data)] if echoing else []
            self._heard = (self._heard[-4096:] if now - self._heard_at < _FORGET else b"") + data
            self._heard_at = now
            while length := next(filter(None, (device.frame(self._heard) for device in self.devices)), 0):
                request, self._heard = self._heard[:length], self._heard[length:]
                for device in self.devices:
                    if device.frame(request) == length:
                        replies += self._reply(device, request, now)
            return replies

    def _reply(self, device: Device, request: bytes, now: float) -> list[tuple[float, bytes]]:
        trouble = self.troubles.get(device)
        fault = trouble.fault if trouble and trouble.times > 0 else None
        # A unit that is silent for good is dead. One that is so for a few times only loses its replies.
        reply = b"" if trouble and fault == "silent" and trouble.times == math.inf else device.answer(request)
        if not reply:
            return []
        if trouble and fault:
            trouble.times -= 1
            if fault == "straggling":
                self._straggler += reply
                return []
            half = len(reply) // 2
            now += trouble.delay if fault == "late" else 0.0
            reply = {
                "silent": b"",
                "junk": b"\xff\x00\x7f\xe3" + reply,
                "half-frame": reply[:half],
                "corrupt": reply[:half] + bytes([reply[half] ^ 1]) + reply[half + 1 :],
            }.get(fault, reply)
        due = self._busy_until[device] = max(now, self._busy_until.get(device, now))  # it answers in order
        reply, self._straggler = self._straggler + reply, b""
        return [(due, reply)]
