"""A test file and its readings, held as numbers so that a slip can alter them before they are written."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path


@dataclass
class Column:
    """One column of readings. An empty cell is None, and `form` is the format of its numbers."""

    heading: str
    unit: str
    cells: list[float | str | None]
    form: str

    def scale(self, factor: float) -> None:
        self.cells = [cell * factor if isinstance(cell, float) else cell for cell in self.cells]

    def lines(self) -> list[str]:
        cells = (format(cell, self.form) if isinstance(cell, float) else cell or "" for cell in self.cells)
        return [f"{self.heading} ({self.unit})" if self.unit else self.heading, *cells]


@dataclass
class Record:
    """What a laboratory hands in. A key of the test file holds text, a number, or a number and its unit."""

    keys: dict[str, str | float | tuple[float, str]] = field(default_factory=dict)
    title: dict[str, float] = field(default_factory=dict)
    columns: dict[str, Column] = field(default_factory=dict)

    def add(
        self, name: str, heading: str, unit: str, cells: Iterable[float | str | None], form: str = ".7g"
    ) -> None:
        self.columns[name] = Column(heading, unit, list(cells), form)

    def has(self, *names: str) -> bool:
        """Tell whether any of these keys or columns is there."""
        return any(name in self.keys or name in self.columns for name in names)

    def number(self, key: str) -> float:
        value = self.keys[key]
        return value[0] if isinstance(value, tuple) else float(value)

    def scale(self, key: str, factor: float) -> None:
        """Multiply a key's number, if the key is there."""
        if (value := self.keys.get(key)) is not None:
            number = self.number(key) * factor
            self.keys[key] = (number, value[1]) if isinstance(value, tuple) else number

    def write(self, stem: Path) -> tuple[Path, Path]:
        """Write the test file and the CSV, and return their paths."""
        test, readings = stem.with_suffix(".toml"), stem.with_suffix(".csv")
        test.write_text("".join(f"{key} = {_toml(value)}\n" for key, value in self.keys.items()), "utf-8")
        pad = "," * (len(self.columns) - 2)
        title = [f"{name},{value:.4g}{pad}" for name, value in self.title.items()]
        rows = map(",".join, zip(*(column.lines() for column in self.columns.values()), strict=True))
        readings.write_text("\n".join([*title, *([f",{pad}"] if title else []), *rows, ""]), "utf-8")
        return test, readings


def _toml(value: str | float | tuple[float, str]) -> str:
    if isinstance(value, tuple):
        return f'"{value[0]:.5g} {value[1]}"'
    return f'"{value}"' if isinstance(value, str) else f"{value:.4g}"
