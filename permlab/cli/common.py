"""What several commands need: the lab file, the database, KEY=VALUE arguments, printing and the log."""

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
    """Read the lab file that is named, or else the one in this folder. With neither, return the defaults."""
    from permlab.model.lab import Lab, read_lab

    return read_lab(path or USUAL_LAB_FILE) if path or USUAL_LAB_FILE.exists() else Lab()


def open_store(lab: "Lab", database: Path | None) -> "Store":
    from permlab.store.store import Store

    return Store(database or lab.database)


def operator() -> str | None:
    """Return the user's login name, to record who gave a command."""
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return None


def print_json(document: Any) -> None:
    print(json.dumps(document, indent=2, default=str))


def print_stderr(text: str) -> None:
    """Print a remark on standard error, so that it stays out of a result that is piped elsewhere."""
    print(text, file=sys.stderr, flush=True)


def parse_pairs(settings: list[str] | None) -> dict[str, Any]:
    """Read KEY=VALUE arguments. A value that is valid TOML has that type, and any other is text."""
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


def parse_settings(settings: list[str] | None) -> dict[str, dict[str, Any]]:
    """Read TABLE.KEY=VALUE arguments into the shape of a test file."""
    from permlab.model.errors import InputError

    found: dict[str, dict[str, Any]] = {}
    for name, value in parse_pairs(settings).items():
        table, dot, key = name.partition(".")
        if not dot:
            raise InputError(f"{name}: give its table too, as in permeation.gradient=20")
        found.setdefault(table, {})[key] = value
    return found


class _StderrLog:
    """A logger that drops a line it cannot write, so that a full disk or a closed pipe stops no scan."""

    def write(self, line: str) -> None:
        with suppress(OSError, ValueError):
            sys.stderr.write(f"{line}\n")
            sys.stderr.flush()

    debug = info = warning = error = exception = critical = write


def start_logging(level: str) -> None:
    """Log to standard error. Under systemd a line has a priority and no time, as the journal adds one."""
    import logging
    import os

    import structlog

    def for_journal(logger: Any, method: str, entry: Any) -> str:
        priority = {"error": 3, "exception": 3, "critical": 2, "warning": 4}.get(method, 6)
        return (
            f"<{priority}>{structlog.processors.LogfmtRenderer(key_order=['event'])(logger, method, entry)}"
        )

    for_terminal: list[Any] = [
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper("%Y-%m-%d %H:%M:%S", utc=False),
        structlog.dev.ConsoleRenderer(
            colors=sys.stderr.isatty(), exception_formatter=structlog.dev.plain_traceback
        ),
    ]
    structlog.configure(
        processors=[structlog.processors.format_exc_info, for_journal]
        if "JOURNAL_STREAM" in os.environ
        else for_terminal,
        wrapper_class=structlog.make_filtering_bound_logger(getattr(logging, level)),
        logger_factory=lambda *_: _StderrLog(),
    )
    for library in (
        "amqtt",
        "transitions",
        "mqtt",
    ):  # These log every attempt to connect, and permlab logs it once.
        logging.getLogger(library).setLevel(logging.CRITICAL)
