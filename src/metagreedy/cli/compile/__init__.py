"""`metagreedy compile`."""

from typing import Annotated

import typer

from metagreedy.cli.safe_text import printable


def compile_kernels(
    model: Annotated[
        str | None,
        typer.Argument(metavar="[MODEL]", help="Compile only what serving and personalizing with it need."),
    ] = None,
) -> None:
    """Compile now, so that later commands need not.

    Runs the usual commands on small generated files, on all cores, and keeps the compiled code in the cache.
    Set NUMBA_CACHE_DIR to choose its folder.

    Examples:
      metagreedy compile
      metagreedy compile city.mg && metagreedy serve city.mg
    """
    from metagreedy.cli.compile.running import compile_for_commands, compile_for_model, writable_cache
    from metagreedy.cli.compile.workloads import WORKLOADS

    folder = writable_cache()
    has_compiled = compile_for_commands(WORKLOADS) if model is None else compile_for_model(model)
    outcome = "Compiled." if has_compiled else "Everything was compiled already."
    print(f"{outcome} The cache is in {printable(folder)}")
