"""Damage the guards in many small ways, and fail unless the fast tests notice each. `make mutants` runs this.

mutmut changes the functions of the files that pyproject.toml lists. It leaves constants alone, and those
are the limits, so they are changed here. All the work is done on copies.
"""

import ast
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

SETTINGS = tomllib.loads(Path("pyproject.toml").read_text())["tool"]["mutmut"]
EQUIVALENTS = Path(__file__).with_name("equivalent_mutants.toml")
MUTMUT = (sys.executable, "-m", "mutmut")
NUDGE = 0.02  # A constant is moved by this share, or by one if it is a count or zero.


@dataclass(frozen=True)
class Mutant:
    """One change to the code. It is known by its text, which an edit elsewhere in the file does not alter."""

    file: str
    was: str
    now: str

    def __str__(self) -> str:
        return f"[[mutant]]\nfile = {self.file!r}\nwas = '''{self.was}'''\nnow = '''{self.now}'''\n"


def mutate_functions() -> Iterator[Mutant | None]:
    """Yield None for each mutant that is killed, and each survivor itself."""
    shutil.rmtree(SETTINGS["mutants_dir"], ignore_errors=True)  # mutmut would keep its verdicts on old tests.
    subprocess.run([*MUTMUT, "run", "--max-children", "1"], check=True)
    for line in _output(*MUTMUT, "results", "--all", "true").splitlines():
        name, verdict = line.strip().split(": ")
        if verdict in ("killed", "timeout"):  # A mutant that loops for ever has been noticed too.
            yield None
            continue
        diff = _output(*MUTMUT, "show", name)
        was, now = (" ".join(re.findall(rf"^\{sign} +(.*)", diff, re.MULTILINE)) for sign in "-+")
        yield Mutant(re.findall(r"^--- (.*)", diff, re.MULTILINE)[0], was, now)


def mutate_constants() -> Iterator[Mutant | None]:
    """Yield None for each changed constant that is noticed, and each survivor itself."""
    tests = ["-m", "pytest", "-x", *SETTINGS["pytest_add_cli_args"]]
    tests += SETTINGS["pytest_add_cli_args_test_selection"]
    with tempfile.TemporaryDirectory() as copy:
        for folder in (*SETTINGS["source_paths"], "tests"):
            shutil.copytree(folder, Path(copy, folder))
        shutil.copy("pyproject.toml", copy)
        subprocess.run([sys.executable, *tests], cwd=copy, check=True, stdout=subprocess.DEVNULL)
        for file in SETTINGS["only_mutate"]:
            source = Path(file).read_bytes()
            for mutant, changed in _changed_constants(file, source):
                Path(copy, file).write_bytes(changed)
                # Without -B, one mutant's bytecode could be taken for that of the next.
                failed = subprocess.run(
                    [sys.executable, "-B", *tests], cwd=copy, capture_output=True
                ).returncode
                yield None if failed else mutant
            Path(copy, file).write_bytes(source)


def _changed_constants(file: str, source: bytes) -> Iterator[tuple[Mutant, bytes]]:
    lines = source.splitlines(keepends=True)
    for number in _numbers_outside_functions(ast.parse(source)):
        row, value = number.lineno - 1, number.value
        by = NUDGE * value if value and isinstance(value, float) else 1
        for other in (value + by, value - by):
            line = b"%b%.6g%b" % (lines[row][: number.col_offset], other, lines[row][number.end_col_offset :])
            was, now = (text.decode().partition("  #")[0].strip() for text in (lines[row], line))
            yield Mutant(file, was, now), b"".join([*lines[:row], line, *lines[row + 1 :]])


def _numbers_outside_functions(node: ast.AST) -> Iterator[ast.Constant]:
    if isinstance(node, ast.Constant) and type(node.value) in (int, float):
        yield node
    elif not isinstance(node, ast.FunctionDef):
        for child in ast.iter_child_nodes(node):
            yield from _numbers_outside_functions(child)


def _output(*command: str) -> str:
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def main() -> int:
    records = tomllib.loads(EQUIVALENTS.read_text()).get("mutant", [])
    equivalent = [Mutant(record["file"], record["was"], record["now"]) for record in records if record["why"]]
    outcomes = [*mutate_functions(), *mutate_constants()]
    survivors = list(filter(None, outcomes))
    unexplained = [mutant for mutant in survivors if mutant not in equivalent]
    stale = [mutant for mutant in equivalent if mutant not in survivors]
    for mutant in unexplained:
        print(f"# No test notices this. Write one, or say in {EQUIVALENTS.name} why none can.\n{mutant}")
    for mutant in stale:
        print(f"# This no longer survives, so take it out of {EQUIVALENTS.name}.\n{mutant}")
    print(
        f"{len(outcomes)} mutants: {len(outcomes) - len(survivors)} killed, "
        f"{len(survivors) - len(unexplained)} equivalent, {len(unexplained)} unexplained"
    )
    return 1 if unexplained or stale else 0


if __name__ == "__main__":
    sys.exit(main())
