"""The shipped Mosquitto configuration, for real: passwords, the ACL and TLS."""

import gc
import json

import aiomqtt
import pytest

from permlab.model.errors import InputError
from permlab.model.lab import Mqtt, Secret
from permlab.model.secrets import reveal
from permlab.mqtt.connection import client_options
from permlab.mqtt.remote import connected
from tests.mqtt.brokers import LOOPBACK, free_port, run, spying, until
from tests.mqtt.labs import ROOT, drains_open, orders, serve, start_clay

SHIPPED = ROOT / "systemd" / "mosquitto"
DAEMON = 'username = "lab"\npassword = { env = "LAB_PASSWORD" }\n'


def as_user(name):
    return {"username": name, "password": f"s3cret-of-{name}"}


@pytest.fixture
async def guarded(tmp_path, absent_mosquitto, monkeypatch):
    """Run the shipped configuration, with only its paths and ports changed and TLS switched on."""
    broker, passwords = absent_mosquitto, tmp_path / "permlab.passwords"
    broker.tls_port = free_port()
    passwords.write_text("".join(f"{name}:s3cret-of-{name}\n" for name in ("lab", "operator", "watcher")))
    await run("mosquitto_passwd", "-U", passwords)
    key = ("-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-nodes")
    name = ("-subj", "/CN=broker", "-addext", f"subjectAltName=IP:{LOOPBACK}")
    files = ("-keyout", tmp_path / "broker.key", "-out", tmp_path / "broker.crt")
    await run("openssl", "req", "-x509", *key, *name, *files)
    settings = (SHIPPED / "permlab.conf").read_text()
    for shipped, here in {
        "/etc/mosquitto/permlab.passwords": passwords,
        "/etc/mosquitto/permlab.acl": SHIPPED / "permlab.acl",
        "#certfile /etc/mosquitto/certs": f"certfile {tmp_path}",
        "#keyfile /etc/mosquitto/certs": f"keyfile {tmp_path}",
        "listener 1883": f"listener {broker.port}",
        "#listener 8883": f"listener {broker.tls_port} {LOOPBACK}",
    }.items():
        assert shipped in settings
        settings = settings.replace(shipped, str(here))
    await broker.start(settings)
    monkeypatch.setenv("LAB_PASSWORD", "s3cret-of-lab")
    return broker


async def test_a_watcher_sees_and_only_an_operator_commands(tmp_path, guarded, logs):
    async with (
        serve(tmp_path, guarded.tls_port, mqtt=DAEMON + 'ca_file = "broker.crt"') as served,
        spying(guarded.port, **as_user("operator")) as operator,
        spying(guarded.port, **as_user("watcher")) as watcher,
    ):
        number = await start_clay(served, operator)
        with served.daemon.clock.member():
            await watcher.publish("cell/command", {"id": 1, "command": "abort", "run": number})
            for user in (watcher, operator):
                await user.publish("cell/state", {"forged": True}, retain=True)
            await operator.order("note", run=number, text="after the watcher's abort")
            assert drains_open(served) and orders(tmp_path) == ["start"]
            await operator.order("pause", run=number)
            assert not drains_open(served)
        await until(lambda: watcher.last("cell/state")["status"] == "held")
        assert {"forged": True} not in watcher.on("cell/state")
    assert "s3cret" not in json.dumps([watcher.received, logs], default=str)
    assert b"s3cret" not in (tmp_path / "permlab.db").read_bytes()


# paho leaves the socket of a failed handshake to the garbage collector.
@pytest.mark.filterwarnings("ignore:unclosed <ssl.SSLSocket:ResourceWarning")
async def test_strangers_are_kept_out(tmp_path, guarded, monkeypatch, logs):
    with pytest.raises(aiomqtt.MqttError, match="Not authorized"):
        async with spying(guarded.port):
            pass
    with pytest.raises(ConnectionError, match="certificate verify failed"):
        async with connected(Mqtt(host=LOOPBACK, port=guarded.tls_port, tls=True)):
            pass
    monkeypatch.setenv("LAB_PASSWORD", "s3cret-but-wrong")
    async with serve(tmp_path, guarded.port, mqtt=DAEMON, wait=False) as served:
        await until(lambda: "Not authorized" in str(logs))
        assert not served.bridge.connected.is_set()
    assert "s3cret" not in str(logs)
    gc.collect()


def test_a_secret_comes_from_a_file_or_the_environment(tmp_path, monkeypatch):
    (tmp_path / "word").write_bytes(b"\xef\xbb\xbfpass word\r\n")
    monkeypatch.setenv("WORD", "other")
    assert reveal(Secret(file=tmp_path / "word"), "key") == "pass word"
    assert reveal(Secret(env="WORD"), "key") == "other"


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"password": {"env": "PATH"}, "username": None}, "mqtt.username: is missing"),
        ({"password": {}}, "mqtt.password: give either"),
        (
            {"password": {"env": "PERMLAB_NOT_SET"}},
            "mqtt.password: the variable PERMLAB_NOT_SET holds nothing",
        ),
        ({"password": {"file": ROOT / "absent"}}, "mqtt.password: .* cannot be read"),
        ({"ca_file": ROOT / "absent"}, "mqtt.ca_file: .* No such file"),
        ({"ca_file": ROOT / "pyproject.toml"}, "mqtt.ca_file: .* cannot be used"),
    ],
)
def test_settings_that_cannot_work_are_named(settings, cause):
    with pytest.raises(InputError, match=cause):
        client_options(Mqtt(**{"host": LOOPBACK, "username": "lab"} | settings))
