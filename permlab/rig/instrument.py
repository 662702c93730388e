"""A driver under supervision: it may fail in any way, and it is tried again until it comes back."""

import math
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from permlab.model.scan import Target
from permlab.rig.driver import Driver, Fault, FlowPump, PressureController, ValveBank
from permlab.rig.transport.bus import Bus, Priority
from permlab.rig.transport.port import InstrumentError

T = TypeVar("T")

LONGEST_REST = 10.0  # between tries of a dead instrument, each of which costs its neighbours a time-out


class Instrument:
    def __init__(self, name: str, kind: str, driver: Driver[Any], bus: Bus | None) -> None:
        self.name = name
        self.kind = kind
        self.driver = driver
        self.identity: str | None = None
        self.cause: str | None = None  # This says why the last job failed, and is None if it did not.
        self._bus = bus
        self._connected_at: int | None = None  # the port's count of closings
        self._rest = 0.0
        self._next_tries: dict[object, float] = {}  # of each kind of job that has failed

    @property
    def fault(self) -> str | None:
        """The cause of the last failure, behind the instrument's name."""
        return None if self.cause is None else f"{self.name}: {self.cause}"

    @property
    def in_process(self) -> bool:
        return self._bus is None

    def abilities(self, output: str) -> tuple[Any, ...]:
        protocols = {"pressure": PressureController, "flow": FlowPump, "valve": ValveBank}
        offered = tuple(name for name, protocol in protocols.items() if isinstance(self.driver, protocol))
        return self.driver.outputs[output].abilities or offered

    def expect(self, identity: str | None) -> None:
        self.identity, self._connected_at, self._next_tries = identity, None, {}

    async def read(self) -> tuple[Mapping[str, float | Fault], float]:
        """Every channel and the time of reading; nothing if the instrument is at fault."""
        now = self.driver.now
        turn = Priority.RETRY if self.fault else Priority.READING
        try:
            return await self._call("read", lambda: (dict(self.driver.read()), now()), turn)
        except InstrumentError:
            return {}, now()

    async def send(self, output: str, target: Target) -> None:
        turn = Priority.SAFE_STATE if target.is_safe else Priority.TARGET
        await self._call((output, target.kind), lambda: self._set(output, target), turn)

    def _set(self, output: str, target: Target) -> None:
        driver: Any = self.driver
        if target.kind == "pressure":
            driver.set_pressure(output, target.value)
        elif target.kind == "flow":
            driver.set_flow(output, target.value, target.limit)
        elif target.kind == "stop":
            driver.stop(output)
        else:
            driver.set_valve(output, target.kind == "open")

    async def _call(self, kind: object, job: Callable[[], T], turn: Priority) -> T:
        """Each kind of job rests by itself, so failed readings never keep a safe state from being tried."""

        def connected_job() -> T:
            if self._connected_at != self.driver.port.closings:
                self._connect()
            return job()

        if self.driver.now() < self._next_tries.get(kind, -math.inf):
            raise InstrumentError(self.fault)
        try:
            outcome = await self._bus.run(self.name, connected_job, turn) if self._bus else connected_job()
        except Exception as error:
            cause = str(error) if isinstance(error, InstrumentError) else f"its driver failed: {error!r}"
            self.cause, self._connected_at = cause, None
            self._next_tries[kind] = self.driver.now() + self._rest
            self._rest = min(LONGEST_REST, 2 * self._rest + 1)
            raise InstrumentError(self.fault) from error
        self.cause, self._rest, self._next_tries = None, 0.0, {}
        return outcome

    def _connect(self) -> None:
        port = self.driver.port
        closings, identity = port.closings, self.driver.connect()
        if port.adapter:
            identity += f", on adapter {port.adapter}"
        if self.identity not in (None, identity):
            raise InstrumentError(
                f"{identity} answered in place of {self.identity}. Were they swapped? "
                f"Put it back. If it was replaced, resume with --replaced {self.name}; "
                "or, between tests, restart permlab"
            )
        self.identity, self._connected_at = identity, closings
