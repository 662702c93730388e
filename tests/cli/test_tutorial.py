"""docs/tutorial.md, followed as a new user would follow it."""

import os
import re
import shlex
import subprocess
from contextlib import ExitStack
from pathlib import Path

from pypdf import PdfReader

from tests.mqtt.brokers import free_port
from tests.rigs.test_kill import PERMLAB, process

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial.md"


def on_free_ports_and_faster(lab):
    text = lab.read_text().replace("port = 1883", f"port = {free_port()}").replace("port = 8080", "port = 0")
    lab.write_text(text.replace("speed = 200", "speed = 500"))


def test_each_command_prints_what_the_tutorial_shows(tmp_path):
    folder, printed = tmp_path, ""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PERMLAB")}
    with ExitStack() as daemon:
        for language, block in re.findall(r"```(\w+)\n(.*?)```", TUTORIAL.read_text("utf-8"), re.DOTALL):
            if language == "toml":
                (folder / "silt.toml").write_text(block, "utf-8")
            for line in block.splitlines() if language == "text" else ():
                pieces = (r"\s+".join(map(re.escape, piece.split())) for piece in line.split("…"))
                assert re.search(".*".join(pieces), printed), f"{line}\n{printed}"
            printed = ""
            for _, *words in map(shlex.split, block.splitlines() if language == "sh" else ()):
                if words == ["mylab"]:
                    on_free_ports_and_faster((folder := folder / "mylab") / "lab.toml")
                elif words[0] == "serve":
                    printed += daemon.enter_context(process(folder, *words))[1].read_text()
                else:
                    options = {"cwd": folder, "env": environment | {"COLUMNS": "200"}, "timeout": 200}
                    ran = subprocess.run([*PERMLAB, *words], capture_output=True, text=True, **options)
                    assert ran.returncode == 0, ran.stderr
                    printed += ran.stdout + ran.stderr
    pages = [page.extract_text() for page in PdfReader(folder / "run-1.pdf").pages]
    assert all("SIMULATED" in page for page in pages) and "PASS" in pages[0]
