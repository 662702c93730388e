"""A driver under supervision: it may fail in any way, and it is tried again until it comes back."""

import math
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from permlab.model.scan import Target
from permlab.rig.bus import Bus
from permlab.rig.driver import Driver, Fault, FlowPump, PressureController, ValveBank
from permlab.rig.port import InstrumentError

T = TypeVar("T")

LONGEST_REST = 10.0  # between tries of a dead instrument, each of which costs its neighbours a time-out


class Instrument:
    def __init__(self, name: str, kind: str, driver: Driver[Any], bus: Bus | None) -> None:
        self.name = name
        self.kind = kind
        self.driver = driver
        self.identity: str | None = None
        self.fault: str | None = None
        self._bus = bus
        self._connected = False
        self._rest = 0.0
        self._next_try = -math.inf

    @property
    def in_process(self) -> bool:
        return self._bus is None

    def abilities(self, output: str) -> tuple[Any, ...]:
        protocols = {"pressure": PressureController, "flow": FlowPump, "valve": ValveBank}
        offered = tuple(name for name, protocol in protocols.items() if isinstance(self.driver, protocol))
        return self.driver.outputs[output].abilities or offered

    async def read(self) -> tuple[Mapping[str, float | Fault], float]:
        """Every channel and the time of reading; nothing if the instrument is at fault."""
        now = self.driver.now
        if now() >= self._next_try:
            try:
                return await self._call(lambda: (dict(self.driver.read()), now()))
            except InstrumentError:
                pass
        return {}, now()

    async def send(self, output: str, target: Target) -> None:
        driver: Any = self.driver
        if target.kind == "pressure":
            await self._call(lambda: driver.set_pressure(output, target.value))
        elif target.kind == "flow":
            await self._call(lambda: driver.set_flow(output, target.value, target.limit))
        elif target.kind == "stop":
            await self._call(lambda: driver.stop(output))
        else:
            await self._call(lambda: driver.set_valve(output, target.kind == "open"))

    async def _call(self, job: Callable[[], T]) -> T:
        def connected_job() -> T:
            if not self._connected:
                self._connect()
            return job()

        try:
            outcome = await self._bus.run(connected_job) if self._bus else connected_job()
        except Exception as error:
            cause = str(error) if isinstance(error, InstrumentError) else f"its driver failed: {error!r}"
            self.fault, self._connected = f"{self.name}: {cause}", False
            self._next_try = self.driver.now() + self._rest
            self._rest = min(LONGEST_REST, 2 * self._rest + 1)
            raise InstrumentError(self.fault) from error
        self.fault, self._rest, self._next_try = None, 0.0, -math.inf
        return outcome

    def _connect(self) -> None:
        identity = self.driver.connect()
        if self.identity not in (None, identity):
            raise InstrumentError(f"{identity} answered in place of {self.identity}; were adapters swapped?")
        self.identity, self._connected = identity, True
