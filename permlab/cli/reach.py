"""How a client finds its broker: from the lab file, or from --broker."""

import os
from contextlib import AbstractAsyncContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from permlab.cli.common import find_lab

if TYPE_CHECKING:
    from permlab.model.lab import Mqtt
    from permlab.mqtt.remote import Remote

Station = Annotated[str, Argument(metavar="STATION", help="Its name, or LAB/STATION.")]
Broker = Annotated[
    str | None,
    Option(
        metavar="[USER@]HOST[:PORT]",
        help="In place of the lab file's; or set PERMLAB_BROKER. The password comes from PERMLAB_PASSWORD; "
        "mqtts:// turns on TLS.",
    ),
]


def reach(lab_file: Path | None, broker: str | None) -> AbstractAsyncContextManager["Remote"]:
    from permlab.mqtt.remote import connected

    lab, broker = find_lab(lab_file), broker or os.environ.get("PERMLAB_BROKER")
    home = lab.name if lab.stations else None  # with no lab file, no lab comes first
    return connected(_named(broker, lab.mqtt.ca_file) if broker else lab.mqtt, home)


def _named(broker: str, ca_file: Path | None) -> "Mqtt":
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
