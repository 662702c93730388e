"""The command line. Each command imports what it needs when it runs, so that `--help` is quick."""

import sys


def main() -> None:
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
