"""`permlab serve`, and the daemon with all its doors, which the demo uses too."""

from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

from permlab.cli.common import start_logging
from permlab.cli.options import LabFile

if TYPE_CHECKING:
    import asyncio

    from permlab.daemon.clock import Clock
    from permlab.daemon.daemon import Daemon
    from permlab.model.lab import Lab, Mqtt
    from permlab.mqtt.bridge import MqttBridge


@dataclass(frozen=True)
class Service:
    daemon: "Daemon"
    broker: "Mqtt"
    bridge: "MqttBridge"
    dashboard: str | None
    reports: "asyncio.Queue[int]"


@asynccontextmanager
async def service(lab: "Lab", clock: "Clock", source: str | None = None) -> AsyncIterator[Service]:
    """The doors open before the stations start and close after they stop, so a bad port disturbs no rig."""
    from permlab import web
    from permlab.daemon import daemon as daemons
    from permlab.daemon import reports, supervision, webhook
    from permlab.model.secrets import reveal
    from permlab.mqtt import bridge, broker

    async with AsyncExitStack() as stack:
        enter = stack.enter_async_context
        daemon = stack.enter_context(daemons.opened(lab, clock, source))
        mqtt = await enter(broker.broker_for(lab.mqtt))
        dashboard = await enter(web.serving(daemon, lab.web)) if lab.web.enabled else None
        if lab.webhook:
            await enter(webhook.notifying(daemon, reveal(lab.webhook, "webhook")))
        written = await enter(reports.writing_reports(daemon))
        mqtt_door = await enter(bridge.serving(daemon, mqtt))
        await enter(daemon.scanning())
        await enter(supervision.supervised(daemon))
        yield Service(daemon, mqtt, mqtt_door, dashboard, written)


def asked_to_stop() -> "asyncio.Event":
    import asyncio
    import signal

    stop = asyncio.Event()
    with suppress(NotImplementedError):  # on Windows, Ctrl-C cancels the main task instead
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # under nohup, it outlives its terminal
            asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, stop.set)
    return stop


def serve(lab_file: LabFile) -> None:
    """Run the daemon."""
    import asyncio

    import structlog

    from permlab.daemon.clock import Clock
    from permlab.model.errors import InputError
    from permlab.model.lab import read_lab
    from permlab.mqtt.connection import address

    lab = read_lab(lab_file)
    start_logging("INFO")

    async def until_stopped() -> None:
        stop, log = asked_to_stop(), structlog.get_logger()
        clock = Clock(lab.simulation.speed if lab.simulation else 1.0)
        async with service(lab, clock, str(lab_file)) as served:
            log.info("ready", lab=lab.name, broker=address(served.broker), dashboard=served.dashboard)
            await stop.wait()
            log.info("stopping")
        if undone := served.daemon.left_undone():
            raise OSError("\n".join(undone))
        log.info("stopped: the flow is stopped and the cell pressure kept")

    try:
        asyncio.run(until_stopped())
    except InputError as error:
        raise error.within(lab_file) from None
