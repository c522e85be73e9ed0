"""The server behind one page, for the user of this machine alone.

The page keeps the state. It posts each question to a job, and reads the answers as lines of JSON. Closing the
connection abandons the job, which is how a search gives way to the next click.
"""

import asyncio
import json
import logging
import re
import socket
import threading
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, Protocol, TypeVar

import uvicorn
from fastapi import FastAPI, Request
from fastapi.responses import FileResponse, JSONResponse, PlainTextResponse, Response, StreamingResponse
from fastapi.staticfiles import StaticFiles
from pydantic import BaseModel, ValidationError
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from xstatic.pkg import leaflet

from metagreedy.contracts.progress import reported_to
from metagreedy.errors import InputError

Question = TypeVar("Question", bound=BaseModel)
Job = Callable[[bytes], Iterator[dict[str, Any]]]

_STATIC = Path(__file__).with_name("static")
_LARGEST_BODY = 2**24
_SECONDS_BETWEEN_REPORTS = 0.2
_TILE_SERVER = re.compile(r"(https?://(?:\{s\}\.)?[a-z0-9.-]+(?::\d+)?)/", re.IGNORECASE)


class PageView(Protocol):
    """One page: its file in `static`, what it draws once, and the jobs that answer its questions."""

    page: str
    scene: dict[str, Any]
    jobs: dict[str, Job]


def parsed(form: type[Question], body: bytes) -> Question:
    try:
        return form.model_validate_json(body, strict=True)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"{first['loc'][0] if first['loc'] else 'the request'}: {first['msg']}") from None


def tile_origin(template: str) -> str:
    """The server of a base map, as a Content-Security-Policy names it."""
    server, fields = _TILE_SERVER.match(template), set(re.findall(r"\{(.*?)\}", template))
    if server is None or fields - {"s", "r"} not in ({"z", "x", "y"}, {"z", "x", "-y"}):
        raise InputError(
            f"--tiles is {template!r}; give an address with {{z}}, {{x}} and {{y}}, as in "
            "https://tiles.example.org/{z}/{x}/{y}.png"
        )
    return server[1].replace("{s}", "*")


def listen(port: int) -> socket.socket:
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        raise InputError(f"cannot listen on port {port}: {error.strerror}; choose another --port") from error
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def serve(view: PageView, listener: socket.socket, tiles: str | None) -> None:
    """Answer until Ctrl-C."""
    app = create_app(view, listener.getsockname()[1], tiles, lambda: server.should_exit)
    config = uvicorn.Config(
        app, log_level="error", access_log=False, proxy_headers=False, ws="none", timeout_graceful_shutdown=2
    )
    server = uvicorn.Server(config)
    with suppress(KeyboardInterrupt):  # Uvicorn raises it again once it has stopped.
        server.run([listener])


def create_app(view: PageView, port: int, tiles: str | None, is_stopping: Callable[[], bool]) -> ASGIApp:
    app = FastAPI(openapi_url=None)
    app.mount("/static", StaticFiles(directory=_STATIC))
    app.mount("/leaflet", StaticFiles(directory=leaflet.BASE_DIR))

    @app.get("/")
    def page() -> Response:
        return FileResponse(_STATIC / view.page)

    @app.get("/scene")
    def scene() -> Response:
        return JSONResponse(view.scene | {"tiles": tiles})

    @app.post("/jobs/{name}")
    async def job(name: str, request: Request) -> Response:
        if name not in view.jobs:
            return PlainTextResponse("This page has no such job.", 404)
        if int(request.headers.get("content-length", _LARGEST_BODY + 1)) > _LARGEST_BODY:
            return PlainTextResponse("The request is too large, or does not state its length.", 413)
        lines = _run(view.jobs[name], await request.body(), is_stopping)
        return StreamingResponse(lines, media_type="application/x-ndjson")

    return _OwnPageOnly(app, port, "" if tiles is None else tile_origin(tiles))


class _OwnPageOnly:
    """Refuses other sites, also under DNS rebinding, and tells the browser to load from nowhere else."""

    def __init__(self, app: ASGIApp, port: int, tile_server: str) -> None:
        self._app = app
        self._hosts = {name + f":{port}" * (port != 80) for name in ("127.0.0.1", "localhost")}
        policy = f"default-src 'self'; img-src 'self' data: {tile_server}; frame-ancestors 'none'"
        self._headers = {
            "content-security-policy": policy,
            "cross-origin-resource-policy": "same-origin",
            "x-content-type-options": "nosniff",
            "cache-control": "no-store",
        }

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(self._headers)
            await send(message)

        app = self._app
        if scope["type"] == "http":
            headers = Headers(scope=scope)
            host = headers.get("host")
            if host not in self._hosts or headers.get("origin") not in (None, f"http://{host}"):
                app = PlainTextResponse("Open this page at the address that the command printed.", 403)
        await app(scope, receive, send_with_headers)


class _Abandoned(BaseException):
    """Nobody waits for the job any more. Like Ctrl-C, this must pass every handler of errors."""


async def _run(job: Job, body: bytes, is_stopping: Callable[[], bool]) -> AsyncIterator[str]:
    """Run the job on a thread. Each line has one key: `progress`, `result`, `error` or, last, `done`."""
    loop, messages = asyncio.get_running_loop(), asyncio.Queue[str | None]()
    abandoned, latest = threading.Event(), {"stage": "working", "done": 0, "total": 0}

    def hear(stage: str, done: int, total: int) -> None:
        if abandoned.is_set():
            raise _Abandoned
        latest.update(stage=stage, done=int(done), total=int(total))

    def send(**message: Any) -> None:
        if abandoned.is_set():
            raise _Abandoned
        loop.call_soon_threadsafe(messages.put_nowait, _line(message) if message else None)

    def work() -> None:
        with suppress(_Abandoned):
            try:
                with reported_to(hear):
                    for result in job(body):
                        send(result=result)
                send(done=True)
            except InputError as error:
                send(error=str(error))
            except MemoryError:
                send(error="out of memory; ask for fewer sites")
            except Exception:
                logging.getLogger(__name__).exception("a fault in metagreedy")
                send(error="a fault in metagreedy; the terminal has the details")
            send()

    loop.run_in_executor(None, work)
    try:
        while not is_stopping():
            try:
                line = await asyncio.wait_for(messages.get(), _SECONDS_BETWEEN_REPORTS)
            except TimeoutError:
                line = _line({"progress": dict(latest)})
            if line is None:
                return
            yield line
    finally:
        abandoned.set()


def _line(message: dict[str, Any]) -> str:
    return json.dumps(message, allow_nan=False, separators=(",", ":")) + "\n"
