"""The parts of a model, to and from JSON with a list of arrays. Decoding never runs code from a file."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from metagreedy.constraints.combined import Constraints
from metagreedy.constraints.options import KEPT_OPTIONS, ValueKind
from metagreedy.contracts.objective import Objective
from metagreedy.errors import InputError, warn_caller
from metagreedy.forecast.base import Forecast
from metagreedy.forecast.registry import restore_forecast
from metagreedy.inputs import checks
from metagreedy.inputs.items import MAX_ITEMS
from metagreedy.kernels.shared.jit import Array
from metagreedy.objectives import BUILT_IN, built_in, is_built_in

_CUSTOM = "custom"
_DEEPEST_MIXTURE = 16
_USUAL_VERSION = 2
_SAVED_AS_PAIRS = (ValueKind.MOST_PER_LABEL, ValueKind.LEAST_PER_LABEL)


class NeedsObjectiveError(Exception):
    """The file was saved with a custom objective."""


def encode(value: Any, arrays: list[Array]) -> Any:
    if isinstance(value, Objective):
        entry = {"kind": _CUSTOM, "n_items": value.n_items, "ids": value.given_ids, "titles": value.titles}
        if not is_built_in(value):
            return entry
        arguments = {name: encode(argument, arrays) for name, argument in value.saved_arguments().items()}
        return entry | {"kind": type(value).__name__, "arguments": arguments}
    if isinstance(value, np.ndarray):
        arrays.append(value)
        return {"array": len(arrays) - 1}
    if checks.is_sparse(value):
        return {
            "sparse": encode(checks.sparse_rows("matrix", value), arrays),
            "shape": list(map(int, value.shape)),
        }
    return [encode(part, arrays) for part in value] if isinstance(value, list | tuple) else value


def decode(value: Any, arrays: list[Array], depth: int) -> Any:
    if depth > 2 * _DEEPEST_MIXTURE:
        raise ValueError(f"objectives are nested more than {_DEEPEST_MIXTURE} deep")
    if isinstance(value, list):
        return [decode(part, arrays, depth + 1) for part in value]
    if not isinstance(value, dict):
        return value
    if "array" in value:
        # Constructors may copy an array, so naming one many times would multiply the file's size.
        array, arrays[value["array"]] = arrays[value["array"]], checks.NO_ITEMS
        return array
    if "sparse" in value:
        from scipy.sparse import csr_array

        shape = tuple(checks.whole_number("a sparse matrix's size", n, 0, MAX_ITEMS) for n in value["shape"])
        matrix = csr_array(tuple(decode(value["sparse"], arrays, depth)[::-1]), shape=shape)
        matrix.check_format()
        return matrix
    if value["kind"] == _CUSTOM:
        raise NeedsObjectiveError
    kind = built_in(checks.one_of("kind", value["kind"], BUILT_IN))
    arguments = {name: decode(part, arrays, depth + 1) for name, part in value["arguments"].items()}
    for name, argument in arguments.items():
        if checks.is_sparse(argument) and name not in kind.sparse_arguments:
            raise ValueError(f"{name} is a sparse matrix, which would have to be expanded")
    return kind(**arguments, ids=value["ids"], titles=value["titles"])


def encode_constraints(constraints: Constraints | None) -> dict[str, Any]:
    """A mapping becomes a list of pairs, since the keys of a JSON object are always text."""
    arguments = {} if constraints is None else constraints.saved_arguments()
    return {
        name: list(value.items()) if isinstance(value, dict) else value for name, value in arguments.items()
    }


def decode_constraints(objective: Objective, k: int, saved: dict[str, Any] | None) -> Constraints | None:
    arguments = {}
    for option in KEPT_OPTIONS:
        if (value := (saved or {}).get(option.name)) is not None:
            arguments[option.name] = dict(value) if option.kind in _SAVED_AS_PAIRS else value
    return Constraints.checked(objective, k, arguments)


def format_version(constraints: Constraints | None, forecast: Forecast | None) -> int:
    """The oldest version that holds these, so that no release opens a file and drops a rule in silence."""
    used = {} if constraints is None else constraints.saved_arguments()
    least = _USUAL_VERSION if forecast is None else forecast.format_version
    return max([least, *(option.kept_since or 0 for option in KEPT_OPTIONS if option.name in used)])


def encode_forecast(forecast: Forecast | None, arrays: list[Array]) -> dict[str, Any] | None:
    if forecast is None:
        return None
    return {name: encode(part, arrays) for name, part in forecast.saved().items()}


def decode_forecast(
    objective: Objective, saved: dict[str, Any] | None, arrays: list[Array]
) -> Forecast | None:
    if saved is None:
        return None
    return restore_forecast(objective, {name: decode(part, arrays, 0) for name, part in saved.items()})


def checked_metadata(metadata: Any) -> Any:
    """Warn of what JSON gives back as something else: a tuple as a list, and any key as text."""
    if not isinstance(metadata, dict):
        raise InputError(f"model.metadata must be a dict, not a {type(metadata).__name__}")
    if change := next(_changes_by_json(metadata), None):
        warn_caller(change)
    return metadata


def _changes_by_json(metadata: dict[Any, Any]) -> Iterator[str]:
    pending: list[tuple[str, Any]] = [("model.metadata", metadata)]
    seen = set()
    while pending:
        path, value = pending.pop()
        if isinstance(value, tuple):
            yield f"{path} is a tuple, which load gives back as a list; store a list"
        if isinstance(value, dict | list) and id(value) not in seen:
            seen.add(id(value))
            for key, part in value.items() if isinstance(value, dict) else enumerate(value):
                # Keys of other types cannot be saved at all, which is an error when the file is written.
                if isinstance(value, dict) and isinstance(key, int | float | None):
                    yield f"{path} has the key {key!r}, which load gives back as text; use text"
                if isinstance(part, dict | list | tuple):
                    pending.append((f"{path}[{key!r}]", part))
