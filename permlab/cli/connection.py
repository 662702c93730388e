"""How a command finds the MQTT broker: from --broker, the environment or the lab file."""

import os
from contextlib import AbstractAsyncContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from permlab.cli.common import find_lab

if TYPE_CHECKING:
    from permlab.model.lab import Mqtt
    from permlab.mqtt.remote import Remote

StationName = Annotated[str, Argument(metavar="STATION", help="The station's name, or LAB/STATION.")]
BrokerOption = Annotated[
    str | None,
    Option(
        metavar="[USER@]HOST[:PORT]",
        help="The MQTT broker [default: PERMLAB_BROKER, or else the lab file's]. The password comes from "
        "PERMLAB_PASSWORD, and mqtts:// turns on TLS.",
    ),
]


def connect(lab_file: Path | None, broker: str | None) -> AbstractAsyncContextManager["Remote"]:
    """Return a context that connects to the broker and gives a client of its daemons."""
    from permlab.mqtt.remote import connected

    lab, broker = find_lab(lab_file), broker or os.environ.get("PERMLAB_BROKER")
    home = lab.name if lab.stations else None  # A bare station name is looked for in this lab first.
    return connected(_parse_broker(broker, lab.mqtt.ca_file) if broker else lab.mqtt, home)


def _parse_broker(broker: str, ca_file: Path | None) -> "Mqtt":
    from urllib.parse import urlsplit

    from permlab.model.errors import InputError
    from permlab.model.lab import Mqtt, Secret

    mistake = InputError("--broker: give [mqtts://][USER@]HOST[:PORT], with any password in PERMLAB_PASSWORD")
    try:
        url = urlsplit(broker if "://" in broker else f"mqtt://{broker}")
        tls = url.scheme == "mqtts"
        port = url.port or (8883 if tls else 1883)
    except ValueError:
        raise mistake from None
    if url.scheme not in ("mqtt", "mqtts") or not url.hostname or url.password is not None:
        raise mistake
    return Mqtt(
        host=url.hostname,
        port=port,
        username=url.username,
        password=Secret(env="PERMLAB_PASSWORD") if url.username else None,
        tls=tls,
        ca_file=ca_file if tls else None,
    )
