"""The list of commands."""

import typer

from permlab.cli.reduce import reduce

app = typer.Typer(
    help="Runs soil permeability tests unattended, and reduces their readings.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


@app.callback()
def _group() -> None:
    pass


app.command()(reduce)
