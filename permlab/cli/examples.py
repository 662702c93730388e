"""`permlab init`, and the files that ship with permlab."""

from pathlib import Path
from typing import Annotated

from typer import Argument

import permlab


def shipped_folder(folder: str) -> Path:
    """Return a folder of shipped files. It is inside an installed package, and beside it in a checkout."""
    package = Path(permlab.__file__).parent
    return package / folder if (package / folder).is_dir() else package.parent / folder


def init(
    folder: Annotated[Path, Argument(metavar="DIR", help="The folder, which is created if need be.")],
) -> None:
    """Write a commented lab file, and an example test and a blank data sheet for every method."""
    from permlab.model.errors import InputError
    from permlab.report.data_sheet import as_workbook, blank_sheets

    sources = {"": shipped_folder("config"), "systemd": shipped_folder("systemd")}
    files = {
        folder / under / path.relative_to(source): path.read_bytes()
        for under, source in sources.items()
        for path in source.rglob("*")
        if path.is_file() and not path.name.startswith(".")
    }
    files |= {folder / "sheets" / f"{blank.name}.xlsx": as_workbook(blank) for blank in blank_sheets()}
    if folder.exists() and not folder.is_dir():
        raise InputError("is a file, not a folder", source=str(folder))
    if taken := next((path for path in sorted(files) if path.exists()), None):
        raise InputError(
            "is already there, and nothing is overwritten; choose another folder", source=str(taken)
        )
    for path, content in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
    print(f"Wrote lab.toml, readings.csv, tests/, sheets/, rigs/ and systemd/ in {folder}. There, try:\n")
    print("  permlab serve lab.toml\n  permlab start cell-1 tests/flexible-wall.toml   (in another terminal)")
