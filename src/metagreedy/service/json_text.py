"""Reading and writing JSON. Pydantic's codec is about five times as fast as the standard library's."""

import gc
import json
from typing import Any

from pydantic_core import PydanticSerializationError, from_json, to_json

from metagreedy.errors import InputError


def decode(body: bytes) -> Any:
    """NaN and infinity get through, so that the check that refuses them can say where they are."""
    # The parser keeps the GIL throughout. Collecting while it makes many lists would multiply that time.
    if was_collecting := gc.isenabled():
        gc.disable()
    try:
        return from_json(body, cache_strings=False)
    except ValueError as error:
        raise InputError(f"the body is not JSON: {error}") from error
    finally:
        if was_collecting:
            gc.enable()


def encode(content: Any) -> bytes:
    try:
        return to_json(content, inf_nan_mode="null")
    except PydanticSerializationError:  # A title can hold half a surrogate pair, which UTF-8 cannot.
        return json.dumps(content).encode()
