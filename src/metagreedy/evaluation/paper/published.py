"""The points of the paper's plots."""

import tomllib
from importlib.resources import files

Plot = dict[str, dict[int, float]]
"""By method, then by the k or core size on the horizontal axis."""


def published(experiment: str) -> dict[str, Plot]:
    """An experiment's plots, by what varies in them: "core" or "k"."""
    text = files(__package__).joinpath("published.toml").read_text(encoding="utf-8")
    return {
        varies: {
            name: dict(zip(plot["x"], values, strict=True)) for name, values in plot.items() if name != "x"
        }
        for varies, plot in tomllib.loads(text)[experiment].items()
    }
