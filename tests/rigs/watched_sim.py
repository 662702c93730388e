"""`permlab sim`, which on SIGUSR1 also prints the truth about its rig, as a line of JSON."""

import json
import signal

from permlab.cli import main
from permlab_simulators.wire import WireLab
from permlab_simulators.wire.plumbing import BenchDrive

enter, obey, cell_orders = WireLab.__enter__, BenchDrive.obey, []  # each with the inlet's pressure


def noting(drive, *command):
    if drive._control == "cell" and command:
        cell_orders.append((*command, *(drive._bench.orders.get("inlet") or [0.0])))
    obey(drive, *command)


def watched(wires):
    def tell(*_):
        with wires.bench(*wires.benches) as bench:
            bench.read()
            truth = {key: getattr(bench, key) for key in ("valves", "flows", "pressures", "extremes")}
            print(json.dumps(truth | {"cell_orders": cell_orders}), flush=True)

    signal.signal(signal.SIGUSR1, tell)
    return enter(wires)


WireLab.__enter__, BenchDrive.obey = watched, noting
main()
