"""Write the manual's generated pages: the front page from the README, and the flags from the commands."""

from collections import defaultdict
from pathlib import Path

import typer

from metagreedy.cli.app import app

DOCS = Path(__file__).parents[1]
# A flag that at least this many commands share is listed once, and not under each of them.
SHARED_BY = 3
INTRODUCTION = """\
# Commands and flags

`make docs` generates this page from the commands' own help. [The command line](cli.md) shows how to use them.
Each command lists its own flags, and links to the groups of [shared flags](#shared-flags) that it takes.
"""


def commands(command, name=""):
    if not hasattr(command, "commands"):
        return {name: command}
    groups = (commands(each, f"{name} {word}".strip()) for word, each in command.commands.items())
    return {line: each for group in groups for line, each in group.items()}


def escaped(text):
    return text.replace("|", "\\|").replace("*", "\\*")


def flags_of(command):
    """Each flag's group, its spelling and its help."""
    for option in command.params:
        if option.param_type_name == "option":
            # A flag with no name for its value takes one of an enumeration.
            value = "" if option.is_flag else option.metavar or "|".join(type(option.default))
            spelling = f"`{', '.join(option.opts)} {value}".strip() + "`"
            default = getattr(option.default, "value", option.default)
            text = option.help + (f" Default: {default}." if default not in (None, False) else "")
            group = (option.rich_help_panel or "General").partition(" (")[0]
            yield group, spelling.replace("|", " or "), escaped(text)


def table(header, rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows]) + "\n"


def flags_page():
    every, takers = commands(typer.main.get_command(app)), defaultdict(list)
    found = dict(sorted(every.items(), key=lambda pair: " " not in pair[0]))  # As in the help: groups first.
    for name, command in found.items():
        for flag in flags_of(command):
            takers[flag].append(name)
    parts = [INTRODUCTION]
    for name, command in found.items():
        arguments = [each.metavar for each in command.params if each.param_type_name == "argument"]
        examples = "\n".join(line.strip() for line in command.epilog.strip().splitlines())
        parts += [f"## {name}\n", f"`{' '.join(['metagreedy', name, *arguments])}`\n", f"{command.help}\n"]
        parts += [f"```sh\n{examples}\n```\n"] * bool(examples)
        flags = list(flags_of(command))
        if own := [flag[1:] for flag in flags if len(takers[flag]) < SHARED_BY]:
            parts.append(table(["Flag", "Effect"], own))
        if groups := dict.fromkeys(flag[0] for flag in flags if len(takers[flag]) >= SHARED_BY):
            links = (f"[{group.lower()}](#{group.lower().replace(' ', '-')})" for group in groups)
            parts.append(f"Shared flags: {', '.join(links)}.\n")
    shared = defaultdict(list)
    for (group, *flag), names in takers.items():
        if len(names) >= SHARED_BY:
            shared[group].append([*flag, ", ".join(names)])
    parts.append("## Shared flags\n")
    for group, rows in shared.items():
        parts += [f"### {group}\n", table(["Flag", "Effect", "Commands"], rows)]
    return "\n".join(parts)


if __name__ == "__main__":
    readme = (DOCS.parent / "README.md").read_text(encoding="utf-8")
    (DOCS / "index.md").write_text(readme.replace("](docs/", "]("), encoding="utf-8")
    (DOCS / "flags.md").write_text(flags_page(), encoding="utf-8")
