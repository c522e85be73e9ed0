"""The list of commands."""

from typing import Annotated

import typer

from metagreedy.cli import (
    demo,
    evaluate,
    explore,
    fetch,
    inspect,
    personalize,
    reproduce,
    select,
    serve,
    train,
    tune,
)
from metagreedy.cli.commands import add_command, new_group
from metagreedy.cli.compile import compile_kernels
from metagreedy.version import __version__

app = new_group(
    """Learn a shared core from past "choose k of n" tasks, and personalise it for a new one.

    Examples:
      metagreedy train places pickups.csv -k 20 --core 16 -o city.mg
      metagreedy personalize city.mg now.csv
      metagreedy select places calls.csv -k 8 --report plan.html
    """
)
app.add_typer(train.group, name="train")
app.add_typer(select.group, name="select")
app.add_typer(explore.group, name="explore")
add_command(app, personalize.personalize)
add_command(app, evaluate.evaluate)
add_command(app, tune.tune)
add_command(app, serve.serve)
add_command(app, inspect.inspect)
add_command(app, compile_kernels, "compile")
add_command(app, demo.demo)
add_command(app, reproduce.reproduce)
add_command(app, fetch.fetch)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"metagreedy {__version__}")
        raise typer.Exit


@app.callback()
def _global_flags(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version and exit.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    pass
