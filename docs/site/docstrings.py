"""What Griffe needs in order to show the docstrings as they are written."""

import re

import griffe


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
