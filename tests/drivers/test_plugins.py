"""What the author of a plugin is offered: the example, and a conformance suite that can fail."""

import ensurepip
import os
import shutil
import subprocess
import sys
import tomllib
import zipfile
from importlib.util import find_spec
from pathlib import Path

import pytest

from permlab.rig import Channel, Dimension, Driver, InstrumentError
from permlab.rig.testing import check_conformance, transcript

EXAMPLE = Path(__file__).parents[2] / "examples" / "plugin"
USE = """
from permlab.rig.plugins import load
from permlab.rig.testing import check_conformance, transcript
step = bytes.fromhex("01 04 00 01 00 01 60 0A"), bytes.fromhex("01 04 02 01 31 79 74")
check_conformance(load("xy-md02"), {}, [step], [step], checksum=True)
with transcript(load("xy-md02"), {}, step, step) as thermometer:
    print(thermometer.connect(), thermometer.read())
"""


def wheel_of(folder, into):
    """Packed here from its pyproject.toml, since a build back end would have to be downloaded."""
    project = tomllib.loads((folder / "pyproject.toml").read_text())["project"]
    stem = f"{project['name'].replace('-', '_')}-{project['version']}"
    points = [f"{name} = {target}\n" for name, target in project["entry-points"]["permlab.drivers"].items()]
    records = {
        "METADATA": f"Metadata-Version: 2.1\nName: {project['name']}\nVersion: {project['version']}\n",
        "WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        "entry_points.txt": "".join(["[permlab.drivers]\n", *points]),
        "RECORD": "",
    }
    with zipfile.ZipFile(into / f"{stem}-py3-none-any.whl", "w") as wheel:
        for module in folder.glob("*.py"):
            wheel.write(module, module.name)
        for name, text in records.items():
            wheel.writestr(f"{stem}.dist-info/{name}", text)
    return wheel.filename


def installer():
    if shutil.which("uv"):
        return ["uv", "pip", "install", "--python", sys.executable]
    if find_spec("pip"):
        return [sys.executable, "-m", "pip", "install"]
    bundled = next(Path(ensurepip.__file__).parent.glob("_bundled/pip-*.whl"))
    return [sys.executable, bundled / "pip", "install"]


def test_the_example_installs_and_is_found_by_its_entry_point(tmp_path):
    assert sum(len(file.read_text().splitlines()) for file in EXAMPLE.glob("*.*")) < 40
    site = tmp_path / "site"
    subprocess.run(
        [*installer(), "-q", "--no-index", "--target", site, wheel_of(EXAMPLE, tmp_path)], check=True
    )
    environment = os.environ | {"PYTHONPATH": str(site)}
    said = subprocess.check_output([sys.executable, "-c", USE], cwd=tmp_path, env=environment, text=True)
    assert said == "XY-MD02 {'temperature': 30.5}\n"


class Careful(Driver):
    channels = {"t": Channel(Dimension.TEMPERATURE)}

    def connect(self):
        return "thermometer"

    def read(self):
        return {"t": float(self.port.ask("T\r", r"\d+\.\d")[0])}


class Crashes(Careful):
    def read(self):
        return {"t": float(self.port.ask("T\r", ".+")[0])}


class Hasty(Careful):
    def read(self):
        return {"t": self.port.exchange(b"T\r", lambda data: float(len(data)) if data else None)}


class MakesItUp(Careful):
    def read(self):
        try:
            return super().read()
        except InstrumentError:
            return {"t": 0.0}


STEP = "T\r", "21.5\r"


@pytest.mark.parametrize(
    ("driver", "checksum", "error", "words"),
    [
        (Careful, True, AssertionError, "in place of"),
        (Crashes, False, ValueError, "float"),
        (Hasty, False, AssertionError, "in pieces"),
        (MakesItUp, False, AssertionError, "silence"),
    ],
)
def test_the_suite_catches_a_bad_driver(driver, checksum, error, words):
    check_conformance(Careful, {}, [], [STEP])
    with pytest.raises(error, match=words):
        check_conformance(driver, {}, [], [STEP], checksum=checksum)


def test_a_transcript_must_be_followed_to_its_end():
    with pytest.raises(AssertionError, match="never sent"), transcript(Careful, {}, STEP):
        pass
    with pytest.raises(AssertionError, match="in place of"), transcript(Careful, {}, ("X\r",)) as driver:
        driver.read()
