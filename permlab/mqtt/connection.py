"""Reaching a broker, and the names of the topics."""

import socket
import ssl
from typing import Any

import aiomqtt

from permlab.model.errors import InputError
from permlab.model.lab import Mqtt
from permlab.model.secrets import reveal

ROOT = "permlab/v1"
LOOPBACK = "127.0.0.1"
HEARTBEAT = 10.0
KEEPALIVE = 15


def address(settings: Mqtt) -> str:
    return f"{settings.host or LOOPBACK}:{settings.port}"


def client_options(settings: Mqtt) -> dict[str, Any]:
    """Raises InputError if a password or a certificate cannot be read."""
    try:
        tls = (
            ssl.create_default_context(cafile=settings.ca_file) if settings.tls or settings.ca_file else None
        )
    except OSError as error:
        raise InputError(f"mqtt.ca_file: {settings.ca_file} cannot be used: {error.strerror}") from None
    return {
        "hostname": settings.host or LOOPBACK,
        "port": settings.port,
        "username": settings.username,
        "password": reveal(settings.password, "mqtt.password") if settings.password else None,
        "tls_context": tls,
        "keepalive": KEEPALIVE,
        "timeout": 10,
        "max_queued_incoming_messages": 1000,
        "socket_options": [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],  # or each reply waits 80 ms
    }


def payload(message: aiomqtt.Message) -> bytes:
    return message.payload if isinstance(message.payload, bytes) else b""
