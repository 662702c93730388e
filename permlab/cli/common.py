"""Finding the lab file and the database, and printing."""

import getpass
import json
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from permlab.model.lab import Lab
    from permlab.store.store import Store

USUAL_LAB_FILE = Path("lab.toml")


def find_lab(path: Path | None) -> "Lab":
    """The one named, or the one in this folder, or else the defaults."""
    from permlab.model.lab import Lab, read_lab

    return read_lab(path or USUAL_LAB_FILE) if path or USUAL_LAB_FILE.exists() else Lab()


def open_store(lab: "Lab", database: Path | None) -> "Store":
    from permlab.store.store import Store

    return Store(database or lab.database)


def operator() -> str | None:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return None


def print_json(document: Any) -> None:
    print(json.dumps(document, indent=2, default=str))


def say(text: str) -> None:
    """Beside a result, never in it."""
    print(text, file=sys.stderr, flush=True)


def pairs(settings: list[str] | None) -> dict[str, Any]:
    """From KEY=VALUE arguments. A value that reads as TOML is taken so; any other is text."""
    import tomllib

    from permlab.model.errors import InputError

    found = {}
    for setting in settings or ():
        key, equals, text = setting.partition("=")
        if not equals:
            raise InputError(f'"{setting}" is not of the form KEY=VALUE')
        try:
            found[key.strip()] = json.loads(json.dumps(tomllib.loads(f"value = {text}")["value"]))
        except (ValueError, TypeError):
            found[key.strip()] = text.strip()
    return found


def tables(settings: list[str] | None) -> dict[str, dict[str, Any]]:
    """From TABLE.KEY=VALUE arguments, in the shape of a test file."""
    from permlab.model.errors import InputError

    found: dict[str, dict[str, Any]] = {}
    for name, value in pairs(settings).items():
        table, dot, key = name.partition(".")
        if not dot:
            raise InputError(f"{name}: give its table too, as in permeation.gradient=20")
        found.setdefault(table, {})[key] = value
    return found


class _Log:
    """A full disk or a closed pipe costs a line of the log, and never a scan."""

    def write(self, line: str) -> None:
        with suppress(OSError, ValueError):
            sys.stderr.write(f"{line}\n")
            sys.stderr.flush()

    debug = info = warning = error = exception = critical = write


def start_logging(level: str) -> None:
    """Under systemd each line has its priority and no time, as the journal adds that."""
    import logging
    import os

    import structlog

    def for_journal(logger: Any, method: str, entry: Any) -> str:
        priority = {"error": 3, "exception": 3, "critical": 2, "warning": 4}.get(method, 6)
        return (
            f"<{priority}>{structlog.processors.LogfmtRenderer(key_order=['event'])(logger, method, entry)}"
        )

    for_people: list[Any] = [
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper("%Y-%m-%d %H:%M:%S", utc=False),
        structlog.dev.ConsoleRenderer(
            colors=sys.stderr.isatty(), exception_formatter=structlog.dev.plain_traceback
        ),
    ]
    structlog.configure(
        processors=[structlog.processors.format_exc_info, for_journal]
        if "JOURNAL_STREAM" in os.environ
        else for_people,
        wrapper_class=structlog.make_filtering_bound_logger(getattr(logging, level)),
        logger_factory=lambda *_: _Log(),
    )
    for chatty in ("amqtt", "transitions", "mqtt"):  # the door says once what these say at every attempt
        logging.getLogger(chatty).setLevel(logging.CRITICAL)
