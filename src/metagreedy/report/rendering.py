"""Filling a template so that users' text stays text."""

from collections.abc import Callable, Mapping
from typing import Any

import jinja2

from metagreedy.report.drawing import plain


def render(template: str, filters: Mapping[str, Callable[..., Any]], /, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=plain,
    )
    environment.filters |= filters
    return environment.get_template(template).render(**values)
