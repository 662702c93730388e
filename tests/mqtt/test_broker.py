"""The embedded broker."""

import asyncio
import socket
import tracemalloc

import aiomqtt
import pytest

from permlab.model.errors import InputError
from permlab.model.lab import Mqtt
from permlab.mqtt import broker
from tests.mqtt.brokers import LOOPBACK, free_port, is_open, spying, until
from tests.mqtt.labs import rows, serve

# MQTT 3.1.1, sections 3.1 and 3.8: CONNECT with a clean session, and SUBSCRIBE to "#".
CONNECT, SUBSCRIBE = b"\x10\x0d\x00\x04MQTT\x04\x02\x00\x00\x00\x01f", b"\x82\x06\x00\x01\x00\x01#\x00"


async def test_it_takes_a_free_port_on_loopback_alone_and_gives_it_back():
    async with broker.broker_for(Mqtt(port=0)) as settings:
        assert is_open(settings.port)
        with socket.create_server(
            ("127.0.0.2", settings.port)
        ):  # This would fail beside a listener on every address.
            pass
    assert not is_open(settings.port)


async def test_a_new_client_gets_only_the_retained_messages_that_it_asked_for():
    async with broker.broker_for(Mqtt(port=0)) as settings, aiomqtt.Client(LOOPBACK, settings.port) as first:
        await first.subscribe("#")
        for topic in ("state", "wanted"):
            await first.publish(topic, "kept", qos=1, retain=True)
        async with aiomqtt.Client(LOOPBACK, settings.port) as second:
            await second.subscribe("wanted")
            await first.publish("wanted", "live", qos=1)
            messages = [await anext(second.messages) for _ in range(2)]
    assert {(m.topic.value, m.payload) for m in messages} == {("wanted", b"kept"), ("wanted", b"live")}


async def test_a_busy_port_is_a_plain_refusal(tmp_path):
    with socket.create_server((LOOPBACK, 0)) as squatter:
        port = squatter.getsockname()[1]
        with pytest.raises(InputError, match=f"mqtt.port: 127.0.0.1:{port} is in use"):
            async with serve(tmp_path, port, host=None):
                pass
    assert rows(tmp_path, "SELECT * FROM events") == []


async def test_a_password_is_not_silently_ignored(tmp_path):
    with pytest.raises(InputError, match="no passwords"):
        async with serve(tmp_path, mqtt='username = "lab"'):
            pass


async def test_strangers_neither_harm_it_nor_hold_up_its_stop():
    async with broker.broker_for(Mqtt(port=free_port())) as settings:
        strangers = [await asyncio.open_connection(LOOPBACK, settings.port) for _ in range(2)]
        strangers[0][1].write(b"GET / HTTP/1.1\r\n\r\n" * 10)
        async with aiomqtt.Client(LOOPBACK, settings.port) as client:
            await client.publish("a", "b", qos=1)
    for reader, writer in strangers:
        await asyncio.gather(reader.read(), return_exceptions=True)
        writer.close()


async def test_a_huge_command_is_refused_without_being_kept_and_other_huge_messages_are_dropped(tmp_path):
    async def publish(topic, megabytes):
        """Return a packet at QoS 0. Its length has four bytes, of seven bits each (section 2.2.3)."""
        name = f"permlab/v1/lab/{topic}".encode()
        size = 2 + len(name) + megabytes * 2**20
        length = bytes(size >> 7 * place & 127 | 128 * (place < 3) for place in range(4))
        writer.write(b"\x30" + length + len(name).to_bytes(2) + name)
        for _ in range(megabytes):
            writer.write(b" " * 2**20)
            await writer.drain()

    async with serve(tmp_path, pace=1) as served, spying(served.broker.port) as spy:
        reader, writer = await asyncio.open_connection(LOOPBACK, served.broker.port)
        writer.write(CONNECT)
        await reader.readexactly(4)
        tracemalloc.start()
        try:
            await publish("other", 5)
            await publish("cell/command", 100)
            assert "64 KiB" in (await until(lambda: spy.last("cell/reply")))["error"]
            assert tracemalloc.get_traced_memory()[1] < 70 * 2**20
        finally:
            tracemalloc.stop()
            writer.close()
        assert not spy.on("other")


async def test_a_client_that_has_stopped_reading_is_dropped(monkeypatch):
    monkeypatch.setattr(broker, "STALLED_CLIENT", 0.05)
    async with broker.broker_for(Mqtt(port=0)) as settings, aiomqtt.Client(LOOPBACK, settings.port) as client:
        reader, writer = await asyncio.open_connection(LOOPBACK, settings.port)
        writer.write(CONNECT + SUBSCRIBE)
        await reader.readexactly(4 + 5)
        writer.transport.pause_reading()
        usual = len(asyncio.all_tasks())
        for _ in range(100):
            await client.publish("a", bytes(200_000), qos=1)
        await until(lambda: len(asyncio.all_tasks()) < usual)
        writer.close()
