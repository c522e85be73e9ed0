import asyncio

import httpx
import pytest

from metagreedy.service import create_app
from tests.service.generated_models import fitted


class InProcess(httpx.BaseTransport):
    """Calls an app with no socket and, like a mount, with no lifespan events."""

    def __init__(self, app):
        self._transport = httpx.ASGITransport(app)

    def handle_request(self, request):
        async def exchange():
            response = await self._transport.handle_async_request(request)
            return httpx.Response(
                response.status_code, headers=response.headers, content=await response.aread()
            )

        request.read()
        return asyncio.run(exchange())


@pytest.fixture(autouse=True)
def no_inherited_token(monkeypatch):
    monkeypatch.delenv("METAGREEDY_TOKEN", raising=False)


@pytest.fixture
def path(tmp_path):
    """A model of places."""
    fitted("Proximity").save(tmp_path / "model.mg")
    return tmp_path / "model.mg"


@pytest.fixture
def connect():
    return lambda app: httpx.Client(transport=InProcess(app), base_url="http://127.0.0.1")


@pytest.fixture
def client_of(tmp_path, connect):
    def client(model, **options):
        model.save(tmp_path / "model.mg")
        return connect(create_app(tmp_path / "model.mg", reload_seconds=0, **options))

    return client
