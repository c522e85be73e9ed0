"""The flags that say where a page is served, and serving it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import typer

from metagreedy.cli.commands import flag
from metagreedy.errors import InputError, require_extra

if TYPE_CHECKING:
    from metagreedy.explore.server import PageView

_PAGE = "Page"


@dataclass(frozen=True)
class PageFlags:
    port: Annotated[
        int,
        typer.Option(
            metavar="N", min=0, max=65_535, help="On 127.0.0.1. 0 takes a free one.", rich_help_panel=_PAGE
        ),
    ] = 0
    no_browser: Annotated[bool, flag(_PAGE, None, "Only print the address.", "--no-browser")] = False
    tiles: Annotated[
        str | None, flag(_PAGE, "URL", "Load a base map from this address, which has {z}, {x} and {y} in it.")
    ] = None

    def words(self) -> list[str]:
        tiles = [] if self.tiles is None else ["--tiles", self.tiles]
        return ["--port", str(self.port), *["--no-browser"] * self.no_browser, *tiles]

    def check(self) -> None:
        require_extra("explore")
        from metagreedy.explore.server import tile_origin

        if self.tiles is not None:
            tile_origin(self.tiles)

    def show(self, load: Callable[[], "PageView"]) -> None:
        """Serve the page until Ctrl-C. The port is taken first, so that a clash costs no waiting."""
        import threading
        import webbrowser

        self.check()
        from metagreedy.explore.server import listen, serve

        with listen(self.port) as listener:
            view = load()
            if self.tiles is not None and not (view.scene["map"] or {}).get("geographic"):
                raise InputError("--tiles needs sites with a latitude and a longitude; leave it out")
            address = f"http://127.0.0.1:{listener.getsockname()[1]}/"
            print(f"The page is at {address} until you press Ctrl-C.", flush=True)
            if not self.no_browser:  # Some browsers do not return until they are closed.
                threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
            serve(view, listener, self.tiles)
