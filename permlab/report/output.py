"""Opening the file that a report or an export is written to."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from permlab.model.atomic import replacing
from permlab.model.errors import InputError


@contextmanager
def output_file(path: Path) -> Iterator[BinaryIO]:
    """Open a file that appears whole or not at all. The path "-" means standard output."""
    if str(path) == "-":
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    elif path.exists() and not path.is_file():
        with _opened(path, path) as file:  # A pipe or a device must not be replaced.
            yield file
    else:
        with replacing(Path(os.path.realpath(path))) as draft, _opened(draft, path) as file:
            yield file


def _opened(path: Path, shown: Path) -> BinaryIO:
    try:
        return path.open("wb")
    except OSError as error:
        cause = "there is no such folder" if isinstance(error, FileNotFoundError) else error.strerror
        raise InputError(f"cannot be written: {cause}", source=str(shown)) from None
