"""What MkDocs needs in order to show the README and the docstrings as they are written."""

import re
from pathlib import Path

import griffe
from mkdocs.structure.files import File

README = Path(__file__).parents[2] / "README.md"


def on_files(files, config):
    """The README is the front page. There, its links start from docs/."""
    text = README.read_text(encoding="utf-8").replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=text))


class PlainDocstrings(griffe.Extension):
    """Griffe wants an entry for each parameter, where docstrings may say "k, core: As in `fit`."."""

    def on_instance(self, *, obj, **_):
        if obj.docstring:
            obj.docstring.value = re.sub(
                r"^    (\w+(?:, \w+)+)(: .*(?:\n        .*)*)",
                lambda line: "\n".join(f"    {name}{line[2]}" for name in line[1].split(", ")),
                # Griffe takes "Example" for a remark, and only "Examples" for code.
                obj.docstring.value.replace("\nExample:\n", "\nExamples:\n"),
                flags=re.MULTILINE,
            )
