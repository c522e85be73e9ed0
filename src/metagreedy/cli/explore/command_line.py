"""The `select` command that gives a plan, as text for a shell."""

import re
import shlex
from collections.abc import Container, Sequence
from dataclasses import dataclass
from typing import Any, Self

_PLAIN_ID = re.compile(r"[^\s,]+")


@dataclass(frozen=True)
class SelectLine:
    kind: str
    files: Sequence[str]
    flags: dict[str, Any]
    """The value of each flag that was given. A list stands for a flag that is repeated."""

    @classmethod
    def of(cls, context: Any, without: Container[str]) -> Self:
        """The command being run, without the parameters so named."""
        flags = {
            each.opts[0]: context.params[each.name]
            for each in context.command.params
            if each.param_type_name == "option"
            and each.name not in without
            and context.get_parameter_source(each.name).name == "COMMANDLINE"
        }
        return cls(context.info_name, context.params["files"], flags)

    def text(self, changes: dict[str, Any]) -> str:
        """With these flags changed. None leaves a flag out."""
        words = ["metagreedy", "select", self.kind]
        words += [f"./{file}" if re.match("-.", file) else file for file in self.files]
        for name, value in (self.flags | changes).items():
            for each in value if isinstance(value, list | tuple) else [value]:
                words += [] if each is None else [name] if each is True else [name, str(each)]
        return shlex.join(words)


def as_flag_values(named: list[str], all_ids: Container[str]) -> list[str]:
    """These ids in one list with commas or, if that could be misread, each for a flag of its own."""
    joined = ",".join(named)
    return [joined] if named and all(map(_PLAIN_ID.fullmatch, named)) and joined not in all_ids else named
