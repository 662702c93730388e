"""The embedded broker. It knows no passwords, so it listens on loopback only."""

import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from amqtt.broker import Broker
from amqtt.errors import BrokerError

from permlab.model.errors import InputError
from permlab.model.lab import Mqtt
from permlab.mqtt.connection import LOOPBACK


@asynccontextmanager
async def broker_for(settings: Mqtt) -> AsyncIterator[Mqtt]:
    """Yields the settings that reach the lab's broker, having started one if the lab names none."""
    if settings.host:
        yield settings
        return
    try:
        with socket.create_server((LOOPBACK, settings.port)) as probe:
            port = probe.getsockname()[1]
        broker = Broker(
            {
                "listeners": {"default": {"type": "tcp", "bind": f"{LOOPBACK}:{port}"}},
                "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
                "session_expiry_interval": 1,  # or every client that ever came is kept
            }
        )
        await broker.start()
    except (OSError, BrokerError):
        raise InputError(
            f"mqtt.port: {LOOPBACK}:{settings.port} is in use. Choose another port; "
            f'or, to join a broker that is already there, set mqtt.host = "{LOOPBACK}"'
        ) from None
    try:
        yield Mqtt(port=port)
    finally:
        await broker.shutdown()
