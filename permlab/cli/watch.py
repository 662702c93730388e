"""`permlab status` and `permlab watch`."""

from typing import TYPE_CHECKING

from permlab.cli.clients import Broker, Station, with_remote
from permlab.cli.common import print_json
from permlab.cli.options import AsJson, LabOption

if TYPE_CHECKING:
    from permlab.mqtt.remote import Remote


def status(lab: LabOption = None, broker: Broker = None, as_json: AsJson = False) -> None:
    """Show every station of every daemon on the broker."""

    async def show(remote: "Remote") -> None:
        if as_json:
            labs = {
                name: {**said, "status": remote.health(name), "stations": {}}
                for name, said in remote.labs.items()
            }
            for name in remote.stations.keys() & remote.states.keys():
                place, station = name.split("/")
                labs.setdefault(place, {"stations": {}})["stations"][station] = remote.states[name]
            return print_json(labs)
        from rich.console import Console

        from permlab.cli.views import overview

        return Console().print(overview(remote))

    with_remote(lab, broker, show)


def watch(station: Station, lab: LabOption = None, broker: Broker = None) -> None:
    """Follow a test live, until it ends."""
    from rich.console import Console

    from permlab.cli.views import follow

    with_remote(lab, broker, lambda remote: follow(remote, remote.find(station), Console()))
