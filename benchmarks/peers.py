"""The other loggers, on the same rows. It runs in .venv-bench: peers.py NAME ROWS.json FOLDER."""

import json
import sys
import time
from pathlib import Path


def qcodes(rows, folder, flush=False):
    from qcodes.dataset import Measurement, initialise_or_create_database_at, new_experiment

    initialise_or_create_database_at(folder / "qcodes.db")
    measurement, names = Measurement(new_experiment("benchmark", "clay")), list(rows[0])
    for name in names:
        measurement.register_custom_parameter(name, setpoints=() if name == "time" else ("time",))
    with measurement.run() as saver:
        began = time.perf_counter()
        for row in rows:
            saver.add_result(*row.items())
            if flush:
                saver.flush_data_to_database()
        saver.flush_data_to_database()
        seconds = time.perf_counter() - began
    saver.dataset.conn.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    return seconds, folder / "qcodes.db"


def pymeasure(rows, folder):
    from pymeasure.experiment import Procedure, Results, Worker

    class Logging(Procedure):
        """A PyMeasure procedure that emits every row, and times that."""

        DATA_COLUMNS = list(rows[0])

        def execute(self):
            began = time.perf_counter()
            for row in rows:
                self.emit("results", row)
            self.seconds = time.perf_counter() - began

    procedure, path = Logging(), folder / "pymeasure.csv"
    worker = Worker(Results(procedure, str(path)))
    worker.start()
    worker.join(timeout=120)
    assert len(path.read_text().splitlines()) > len(rows)
    return procedure.seconds, path


LOGGERS = {"qcodes": qcodes, "qcodes-flushed": lambda *given: qcodes(*given, True), "pymeasure": pymeasure}

if __name__ == "__main__":
    seconds, path = LOGGERS[sys.argv[1]](json.loads(Path(sys.argv[2]).read_text()), Path(sys.argv[3]))
    resident = int(Path("/proc/self/status").read_text().split("VmRSS:")[1].split()[0]) * 1024 / 1e6
    print(json.dumps({"seconds": seconds, "bytes": path.stat().st_size, "megabytes": resident}))
