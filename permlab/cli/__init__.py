"""The command line. Each command imports what it needs when it runs, so that `--help` is quick."""

import sys


def main() -> None:
    """Run a command. Bad input exits with 2 and any other failure with 1, each with one plain message."""
    from permlab.cli.app import app
    from permlab.model.errors import InputError

    try:
        app()
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        print(f"{error.filename}: {error.strerror}" if error.filename else error, file=sys.stderr)
        sys.exit(1)
    except Exception as error:
        import sqlite3

        if not isinstance(cause := getattr(error, "orig", error), sqlite3.Error):
            raise
        print(f"the database failed: {cause}", file=sys.stderr)
        sys.exit(1)
