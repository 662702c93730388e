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
    """Write a commented lab file, and an example test for every standard and method."""
    import shutil

    from permlab.model.errors import InputError

    sources = {"": shipped_folder("config"), "systemd": shipped_folder("systemd")}
    copies = {
        folder / under / path.relative_to(source): path
        for under, source in sources.items()
        for path in source.rglob("*")
        if path.is_file() and not path.name.startswith(".")
    }
    if folder.exists() and not folder.is_dir():
        raise InputError("is a file, not a folder", source=str(folder))
    if taken := next((copy for copy in sorted(copies) if copy.exists()), None):
        raise InputError(
            "is already there, and nothing is overwritten; choose another folder", source=str(taken)
        )
    for copy, original in copies.items():
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(original, copy)
    print(f"Wrote lab.toml, readings.csv, tests/, rigs/ and systemd/ in {folder}. There, try:\n")
    print("  permlab serve lab.toml\n  permlab start cell-1 tests/flexible-wall.toml   (in another terminal)")
