"""A model over HTTP. Importing this is quick, and needs none of the `serve` extra."""

import os
from typing import TYPE_CHECKING

from metagreedy.errors import require_extra
from metagreedy.service.limits import Limits

if TYPE_CHECKING:
    from fastapi import FastAPI

__all__ = ["Limits", "create_app"]


def create_app(
    path: str | os.PathLike[str],
    *,
    limits: Limits | None = None,
    token: str | None = None,
    reload_seconds: float = 1.0,
) -> "FastAPI":
    """An app that serves the model file at `path`, and follows it when it is replaced.

    The model is loaded and warm when this returns. The app needs no lifespan events, so it can be mounted.

    Args:
        path: A file that `Model.save` or `metagreedy train` wrote.
        limits: What one request may cost, and how many may wait.
        token: The bearer token that clients must send. By default $METAGREEDY_TOKEN, if that is set.
        reload_seconds: How often to look at the file; 0 for never.

    Returns:
        A FastAPI app.

    Raises:
        ModelFileError: If the file is not a model that can be served.
        ImportError: If the `serve` extra is not installed.

    Example:
        >>> mg.fit(mg.Modular(3), [[1, 2, 3]], k=2).save("model.mg")
        >>> "/v1/personalize" in create_app("model.mg", reload_seconds=0).openapi()["paths"]
        True
    """
    require_extra("serve")
    from metagreedy.service.access import checked_token
    from metagreedy.service.app import build_app

    return build_app(path, limits or Limits(), checked_token(token), reload_seconds)
