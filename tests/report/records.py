"""Records for the tests to share: a simulated run of each standard, made once, and a sheet."""

import io
import json
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from pypdf import PdfReader

from permlab.daemon.dry_run import simulated_result
from permlab.history.runs import RunHistory
from permlab.model.lab import Laboratory
from permlab.readings import reduce
from permlab.report import write_report
from permlab.standards import parse_plan, read_plan, revise
from permlab.store.store import Store

EXAMPLES = Path(__file__).parents[2] / "config" / "tests"
LABORATORY = Laboratory(name="Soils Laboratory", address="1 Quarry Road")
HOSTILE = ("=1+1", "<b>x</b>", "#x", 'Ø "7"')

# What the operator would add to each example. A larger increment only shortens the run.
_TOLD = {"client": "The Client", "operator": "The Operator", "engineer": "The Engineer"}
_CHANGES = {
    "flexible-wall": {
        "sample": _TOLD,
        "specimen": {"oversize": "2 %"},
        "saturation": {"increment": "300 kPa"},
    },
    "cylinder": {"sample": {"location": "BH5", "depth": "3 m", "orientation": "Vertical"}},
    "mould-constant-head": {},
    "granular": {"sample": {"classification": "SP"}, "permeation": {"gradient": [0.2, 0.3, 0.4, 0.5]}},
    "ring-closed": {"sample": _TOLD, "infiltration": {"weather": "Overcast", "installation": "Sealed slot"}},
}
NAMES = tuple(_CHANGES)


def simulate(name, database):
    plan = revise(read_plan(EXAMPLES / f"{name}.toml"), _CHANGES[name])
    return simulated_result(plan, database)


@cache
def simulated(name):
    with TemporaryDirectory() as folder:
        run = simulate(name, database := Path(folder, "runs.db")).run
        with Store(database) as store:
            record = RunHistory(store, run).record()
            scans = list(record.scans())
    return replace(record, scans=lambda: scans)


def from_file(plan, text):
    with TemporaryDirectory() as folder:
        path = Path(folder, "readings.csv")
        path.write_text(text)
        return reduce(parse_plan(plan), path).record


def sheet(**sample):
    """k = V L / (A t h) = 50e-6 × 0.1 / (0.01 × 1000 × 2) = 2.5e-7 m/s, and × 0.889 from 25 °C is 2.2e-7."""
    plan = {
        "standard": "ISO 17892-11",
        "method": "constant-head",
        "sample": sample,
        "specimen": {"area": "100 cm2", "length": "100 mm"},
    }
    return from_file(plan, "duration [s],volume [mL],head [m],temperature [degC]\n" + "1000,50,2,25\n" * 4)


def first_release_database(path):
    """Copy release 0.1's database, and give run 1 a failed check and a deviation in that release's form."""
    shutil.copy(Path(__file__).parents[1] / "store" / "first_schema.db", path)
    with closing(sqlite3.connect(path)) as connection, connection:
        (stored,) = connection.execute("SELECT document FROM results ORDER BY revision DESC").fetchone()
        result = json.loads(stored)
        result["checks"]["k_band"] |= {"passed": False, "detail": "k is up to 31 % from its mean"}
        result["deviations"] = ["K band: k is up to 31 % from its mean [8.2.3]", "The balance was replaced"]
        connection.execute("DROP TRIGGER results_no_update")
        connection.execute("UPDATE results SET document = ?", [json.dumps(result)])
    return path


def with_result(record, **changes):
    return replace(record, result=record.result.model_copy(update=changes))


def pages(record, laboratory=LABORATORY):
    """Return the text of each page, with every run of white space as one space."""
    with TemporaryDirectory() as folder:
        path = Path(folder, "report.pdf")
        write_report(record, path, laboratory)
        reader = PdfReader(io.BytesIO(path.read_bytes()))
    return [" ".join(page.extract_text().replace("\u200b", "").split()) for page in reader.pages]
