"""Print constraints for pip that pin each of the product's dependencies to its lower bound."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = [line for name in ("serve", "cluster", "geo") for line in project["optional-dependencies"][name]]
for line in project["dependencies"] + extras:
    print(re.sub(r"\[.*\]", "", line).replace(">=", "==", 1))
