"""Models to and from files. A file holds data only: loading one never runs code from it."""

import os
from dataclasses import asdict
from typing import Any

import numpy as np

from metagreedy.errors import InputError, ModelFileError
from metagreedy.forecast.base import Forecast
from metagreedy.forecast.kinds import restore_forecast
from metagreedy.kernels.shared.jit import LARGEST, Array
from metagreedy.model import container
from metagreedy.model.fit import METHODS
from metagreedy.model.model import Model
from metagreedy.objectives import BUILT_IN, built_in, is_built_in
from metagreedy.protocol import checks
from metagreedy.protocol.items import MAX_ITEMS
from metagreedy.protocol.objective import Objective
from metagreedy.search.constraints import Constraints
from metagreedy.search.optimizers import Optimizer
from metagreedy.training.record import Training

_CUSTOM = "custom"
_DEEPEST_MIXTURE = 16


class _NeedsObjectiveError(Exception):
    pass


def save(model: Model, path: str | os.PathLike[str]) -> None:
    arrays: list[Array] = []
    content = {
        "objective": _encode(model.objective, arrays),
        "method": model.method,
        "k": model.k,
        "n_shared": model.n_shared,
        "core": model.core.tolist(),
        "shortlist": None if model.shortlist is None else model.shortlist.tolist(),
        "pinned": model.pinned.tolist(),
        "banned": model.banned.tolist(),
        "optimizer": asdict(model._optimizer),
        "training": asdict(model.training),
        "constraints": _encode_constraints(model._constraints),
        "forecast": _encode_forecast(model.forecast, arrays),
        "metadata": _checked_metadata(model.metadata),
    }
    container.write(path, content, arrays)


def load(path: str | os.PathLike[str], *, objective: Objective | None = None) -> Model:
    """Open a model that `Model.save` or `metagreedy train` wrote, with this release or an earlier one.

    Args:
        path: The file. It holds data only, and no code from it is run.
        objective: For a model that was trained with your own objective, that objective again.

    Returns:
        A model that gives the same answers as the one that was saved.

    Raises:
        ModelFileError: If the file cannot be read, is damaged, is of a later release, or needs `objective`.

    Example:
        >>> from tempfile import TemporaryDirectory
        >>> with TemporaryDirectory() as folder:
        ...     mg.fit(mg.Modular(3), [[5, 1, 0]], k=2, core=1).save(f"{folder}/shop.mg")
        ...     mg.load(f"{folder}/shop.mg").core
        array([0])
    """
    try:
        content, arrays = container.read(path)
        if objective is None:
            objective = _decode(content["objective"], arrays, 0)
        else:
            _check_same_items(path, objective, content["objective"])
        return _model(objective, content, arrays)
    except _NeedsObjectiveError:
        raise ModelFileError(
            f"{path} was trained with a custom objective, whose code a file never holds; "
            "in Python, pass it back in with load(path, objective=...)"
        ) from None
    except ModelFileError:
        raise
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError) as error:
        raise ModelFileError(
            f"{path} is not a valid model ({type(error).__name__}: {error}); train it again"
        ) from error


def _encode(value: Any, arrays: list[Array]) -> Any:
    if isinstance(value, Objective):
        entry = {"kind": _CUSTOM, "n_items": value.n_items, "ids": value.given_ids, "titles": value.titles}
        if not is_built_in(value):
            return entry
        arguments = {name: _encode(argument, arrays) for name, argument in value.saved_arguments().items()}
        return entry | {"kind": type(value).__name__, "arguments": arguments}
    if isinstance(value, np.ndarray):
        arrays.append(value)
        return {"array": len(arrays) - 1}
    if checks.is_sparse(value):
        return {
            "sparse": _encode(checks.sparse_rows("matrix", value), arrays),
            "shape": list(map(int, value.shape)),
        }
    return [_encode(part, arrays) for part in value] if isinstance(value, list | tuple) else value


def _decode(value: Any, arrays: list[Array], depth: int) -> Any:
    if depth > 2 * _DEEPEST_MIXTURE:
        raise ValueError(f"objectives are nested more than {_DEEPEST_MIXTURE} deep")
    if isinstance(value, list):
        return [_decode(part, arrays, depth + 1) for part in value]
    if not isinstance(value, dict):
        return value
    if "array" in value:
        # Constructors may copy an array, so naming one many times would multiply the file's size.
        array, arrays[value["array"]] = arrays[value["array"]], checks.NO_ITEMS
        return array
    if "sparse" in value:
        from scipy.sparse import csr_array

        shape = tuple(checks.whole_number("a sparse matrix's size", n, 0, MAX_ITEMS) for n in value["shape"])
        matrix = csr_array(tuple(_decode(value["sparse"], arrays, depth)[::-1]), shape=shape)
        matrix.check_format()
        return matrix
    if value["kind"] == _CUSTOM:
        raise _NeedsObjectiveError
    kind = built_in(checks.one_of("kind", value["kind"], BUILT_IN))
    arguments = {name: _decode(part, arrays, depth + 1) for name, part in value["arguments"].items()}
    for name, argument in arguments.items():
        if checks.is_sparse(argument) and name not in kind.sparse_arguments:
            raise ValueError(f"{name} is a sparse matrix, which would have to be expanded")
    return kind(**arguments, ids=value["ids"], titles=value["titles"])


def _encode_constraints(constraints: Constraints | None) -> dict[str, Any]:
    arguments = {} if constraints is None else constraints.kept_arguments()
    if "per_category" in arguments:  # As pairs, since the keys of a JSON object are always text.
        arguments["per_category"] = list(arguments["per_category"].items())
    return arguments


def _decode_constraints(objective: Objective, saved: dict[str, Any] | None) -> Constraints | None:
    if not saved:
        return None
    caps = dict(saved["per_category"]) if "per_category" in saved else None
    return Constraints.checked(
        objective, categories=saved.get("categories"), per_category=caps, spacing=saved.get("spacing")
    )


def _encode_forecast(forecast: Forecast | None, arrays: list[Array]) -> dict[str, Any] | None:
    if forecast is None:
        return None
    return {name: _encode(part, arrays) for name, part in forecast.saved().items()}


def _decode_forecast(
    objective: Objective, saved: dict[str, Any] | None, arrays: list[Array]
) -> Forecast | None:
    if saved is None:
        return None
    return restore_forecast(objective, {name: _decode(part, arrays, 0) for name, part in saved.items()})


def _checked_metadata(metadata: Any) -> Any:
    """JSON would turn a tuple into a list and a key into text, and so give back something else."""
    if not isinstance(metadata, dict):
        raise InputError(f"model.metadata must be a dict, not a {type(metadata).__name__}")
    pending: list[tuple[str, Any]] = [("model.metadata", metadata)]
    seen = set()
    while pending:
        path, value = pending.pop()
        if isinstance(value, tuple):
            raise InputError(f"{path} is a tuple, which JSON would give back as a list; store a list")
        if isinstance(value, dict | list) and id(value) not in seen:
            seen.add(id(value))
            for key, part in value.items() if isinstance(value, dict) else enumerate(value):
                if isinstance(value, dict) and not isinstance(key, str):
                    raise InputError(f"{path} has the key {key!r}, which JSON would turn into text; use text")
                if isinstance(part, dict | list | tuple):
                    pending.append((f"{path}[{key!r}]", part))
    return metadata


def _check_same_items(path: object, objective: Objective, saved: dict[str, Any]) -> None:
    if not isinstance(objective, Objective) or objective.n_items != saved["n_items"]:
        raise ModelFileError(
            f"{path} was trained on {saved['n_items']} items, but objective is {objective!r}"
        )
    if saved["ids"] is not None and list(objective.ids) != saved["ids"]:
        raise ModelFileError(
            f"objective's ids differ from those in {path}; pass the objective that it was trained with"
        )


def _model(objective: Objective, content: dict[str, Any], arrays: list[Array]) -> Model:
    n = objective.n_items
    k = checks.whole_number("k", content["k"], 0, n, "the number of items")
    core, pinned, banned = (checks.positions(name, content[name], n) for name in ("core", "pinned", "banned"))
    training = Training(**content["training"])
    for name, number in asdict(training).items():
        if name != "order" and (number is not None or name in ("n_tasks", "value")):
            checks.real_number(name, number, low=-(LARGEST**3), high=LARGEST**3)
    if not isinstance(content["metadata"], dict) or not isinstance(training.order, str | None):
        raise InputError("its metadata or its training record has the wrong type")
    model = Model(
        objective,
        method=checks.one_of("method", content["method"], METHODS),
        k=k,
        n_shared=checks.whole_number("n_shared", content["n_shared"], len(core), k, "k"),
        core=core,
        shortlist=None
        if content["shortlist"] is None
        else checks.positions("shortlist", content["shortlist"], n),
        pinned=pinned,
        banned=banned,
        optimizer=Optimizer(**content["optimizer"]),
        training=training,
        constraints=_decode_constraints(objective, content.get("constraints")),
        forecast=_decode_forecast(objective, content.get("forecast"), arrays),
    )
    if model.forecast is not None and (model.shortlist is not None or len(model.forecast.plan) > k):
        raise InputError("its forecast does not fit its shortlist or its k")
    model.metadata = content["metadata"]
    return model
