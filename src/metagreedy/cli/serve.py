"""`metagreedy serve`."""

from dataclasses import asdict, dataclass
from functools import partial
from typing import Annotated, Any

import typer

from metagreedy import service
from metagreedy.cli.reading_flags import ModelPath
from metagreedy.cli.terminal import explain_compilation
from metagreedy.errors import require_extra
from metagreedy.service import Limits


def _limit(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, min=1, help=text, rich_help_panel="Limits (for each worker)")


@dataclass(frozen=True)
class LimitFlags:
    max_body: Annotated[int, _limit("BYTES", "The largest request body.")] = Limits.max_body
    max_task: Annotated[int, _limit("N", "Numbers in one task.")] = Limits.max_task
    max_batch: Annotated[int, _limit("N", "Tasks in one batch.")] = Limits.max_batch
    max_work: Annotated[int, _limit("N", "Scores that a request may compute.")] = Limits.max_work
    max_memory: Annotated[int, _limit("BYTES", "A request's working memory.")] = Limits.max_memory
    max_queue: Annotated[int, _limit("N", "Large requests under way at once.")] = Limits.max_queue
    body_seconds: Annotated[int, _limit("SECONDS", "Time for a body to arrive.")] = Limits.body_seconds


def serve(
    model_path: ModelPath,
    limits: LimitFlags,
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="Where to listen.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65_535, help="0 takes a free port.")] = 8000,
    workers: Annotated[int, typer.Option(metavar="N", min=1, help="Processes; at most one per core.")] = 1,
    reload_seconds: Annotated[
        float, typer.Option(metavar="SECONDS", min=0, help="How often to look for a new model; 0 for never.")
    ] = 1.0,
) -> None:
    """Personalise over HTTP, and switch to the new model whenever the file is replaced.

    Set METAGREEDY_TOKEN to require a bearer token. SIGTERM lets running requests finish.

    Examples:
      metagreedy serve city.mg
      metagreedy serve city.mg --port 8080 --workers 4
      curl http://127.0.0.1:8000/v1/personalize -d '{"task": [[40.75, -73.99], [40.64, -73.78]]}'
    """
    require_extra("serve")
    from metagreedy.service.server import run

    explain_compilation()
    options: dict[str, Any] = {"limits": Limits(**asdict(limits)), "reload_seconds": reload_seconds}
    run(partial(service.create_app, model_path, **options), host, port, workers)
