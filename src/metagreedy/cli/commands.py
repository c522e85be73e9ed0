"""Turning a function into a command, with shared groups of flags and examples in its help."""

import dataclasses
import functools
import inspect
import os
import sys
from collections.abc import Callable, Iterator
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

_BROKEN_PIPE = 141


def new_group(description: str) -> typer.Typer:
    # Rich takes longer to import than NumPy, so help is plain text.
    return typer.Typer(
        **_help_texts(description),
        cls=_Group,
        rich_markup_mode=None,
        add_completion=False,
        no_args_is_help=True,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )


def add_command(group: typer.Typer, function: Callable[..., None], name: str | None = None) -> None:
    """Register `function` under its own name.

    A parameter whose type is a dataclass stands for that class's fields, which are flags or dataclasses in
    turn; this is how commands share flags. What follows "Examples:" in the docstring ends the help, with its
    lines unchanged.
    """
    flags = list(_flags_of(function))

    @functools.wraps(function)
    def command(**values: Any) -> None:
        try:
            _called_with(function, values)
            sys.stdout.flush()
        except BrokenPipeError:
            # The reader has had enough, as `head` does. Keep the flush at exit from failing again.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            raise typer.Exit(_BROKEN_PIPE) from None

    command.__signature__ = inspect.Signature([flag.replace(kind=flag.KEYWORD_ONLY) for flag in flags])  # type: ignore[attr-defined]
    command.__annotations__ = {flag.name: flag.annotation for flag in flags}
    group.command(name, cls=_SectionedCommand, **_help_texts(function.__doc__ or ""))(command)


def _flags_of(target: Any) -> Iterator[inspect.Parameter]:
    parameters = inspect.signature(target, eval_str=True).parameters.values()
    yield from (each for each in parameters if not dataclasses.is_dataclass(each.annotation))
    for each in parameters:
        if dataclasses.is_dataclass(each.annotation):
            yield from _flags_of(each.annotation)


def _called_with(target: Any, values: dict[str, Any]) -> Any:
    arguments = {
        name: _called_with(each.annotation, values)
        if dataclasses.is_dataclass(each.annotation)
        else values[name]
        for name, each in inspect.signature(target, eval_str=True).parameters.items()
    }
    return target(**arguments)


def _help_texts(description: str) -> dict[str, Any]:
    text, _, examples = inspect.cleandoc(description).partition("Examples:")
    return {"help": text.strip(), "short_help": text.partition("\n")[0], "epilog": examples}


def _write_examples(examples: str | None, formatter: Any) -> None:
    if examples:
        formatter.write(f"\nExamples:{examples}\n")


class _Group(TyperGroup):
    def list_commands(self, ctx: Any) -> list[str]:
        """Typer lists groups last, but `train` is where users start."""
        return sorted(self.commands, key=lambda name: not isinstance(self.commands[name], TyperGroup))

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        _write_examples(self.epilog, formatter)


class _SectionedCommand(TyperCommand):
    """Plain help that keeps the flags under their `rich_help_panel` headings."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                usual = "Options"
                if parameter.param_type_name == "argument":
                    usual, record = "Arguments", (parameter.metavar or record[0], record[1])
                sections.setdefault(getattr(parameter, "rich_help_panel", None) or usual, []).append(record)
        for heading, records in sections.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        _write_examples(self.epilog, formatter)


def flag(section: str, metavar: str | None, text: str, *names: str) -> Any:
    """An option for `Annotated`, listed under `section` in the help."""
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel=section)
