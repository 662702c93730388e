import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from pypdf import PdfReader
from typer import Typer
from typer.testing import CliRunner

from permlab.cli.report import export, report
from permlab.model.errors import InputError
from tests.report.records import simulate

app = Typer()
app.command()(report)
app.command()(export)


@pytest.fixture(scope="module")
def database(tmp_path_factory):
    path = tmp_path_factory.mktemp("runs") / "two.db"
    for _ in range(2):
        simulate("cylinder", path)
    return path


@pytest.fixture(autouse=True)
def in_a_lab(database, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PERMLAB_LAB", raising=False)
    shutil.copy(database, "permlab.db")
    Path("lab.toml").write_text('[laboratory]\nname = "Our Laboratory"\nunits = "cm/s"\n')


def permlab(line):
    done = CliRunner().invoke(app, line.split(), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def test_the_report_has_a_default_name_and_the_labs_settings():
    permlab("report 2")
    first = PdfReader("run-2.pdf").pages[0].extract_text()
    assert "Our Laboratory" in first and "Run 2" in first and "cm/s" in first


@pytest.mark.parametrize(
    ("line", "name", "start"),
    [
        ("export 1", "run-1.csv", b"# permlab"),
        ("export 1 --format XLSX", "run-1.xlsx", b"PK"),
        ("export 2 1", "runs-1-2.ags", b'"GROUP","PROJ"\r\n'),
        ("export 1 --out a.JSON", "a.JSON", b"{"),
        ("export 1 --out a.txt --format ags", "a.txt", b'"GROUP"'),
    ],
)
def test_the_format_and_the_name_follow_from_each_other(line, name, start):
    permlab(line)
    assert Path(name).read_bytes().startswith(start)


def test_standard_output_holds_only_the_export():
    Path("permlab.db").rename("other.db")
    assert json.loads(permlab("export 2 --format json --out - --database other.db"))["run"] == 2


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("report 3", "there is no run 3"),
        ("report 1 --out permlab.db", "would overwrite"),
        ("export 1 --format csv --out lab.toml", "would overwrite"),
        ("export 1 --out a.doc", '"doc" is not a format'),
        ("export 1 2 --format json", "2 runs were given"),
    ],
)
def test_mistakes_are_named_and_nothing_is_written(line, message):
    with pytest.raises(InputError, match=message):
        permlab(line)
    assert {path.name for path in Path().iterdir()} == {"lab.toml", "permlab.db"}


def test_importing_the_commands_loads_nothing_heavy():
    code = (
        "import sys, permlab.cli.report; print({'numpy', 'typst', 'xlsxwriter', 'pydantic'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
