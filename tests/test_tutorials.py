"""Each tutorial is followed from an empty folder, and must print what it shows."""

import io
import re
import runpy
import shlex
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from metagreedy.cli import main

TUTORIALS = Path(__file__).parents[1] / "docs/tutorials"
TIME = r"\d[\d.,]* (?:[uµm]?s|min)\b"


def blocks(language, page):
    return re.findall(rf"^```{language}\n(.*?)^```", page, re.DOTALL | re.MULTILINE)


def output_of(command):
    """What a terminal would show."""
    program, *arguments = shlex.split(command)
    with redirect_stdout(io.StringIO()) as shown, redirect_stderr(shown):
        if program == "python":
            runpy.run_path(*arguments, run_name="__main__")
        else:
            assert (program, main(arguments)) == ("metagreedy", 0), shown.getvalue()
    return re.sub(r"note: compiling.*\n", "", shown.getvalue())


def words(output):
    """Without times. Decimals are numbers, since the last digit of a forecast's depends on the BLAS."""
    return [
        float(word) if re.fullmatch(r"\d\.\d{5,}", word) else word
        for word in re.sub(TIME, "TIME", output).split()
    ]


def assert_shows(output, shown):
    """A line of three dots in the tutorial stands for any lines."""
    lines = [words(line) for line in output.splitlines()]
    if "...\n" not in shown:
        assert words(output) == pytest.approx(words(shown), abs=2e-5)
    for line in shown.replace("...\n", "").splitlines():
        expected = pytest.approx(words(line), abs=2e-5)
        assert expected in lines, output
        lines = lines[lines.index(expected) + 1 :]


@pytest.mark.parametrize("name", sorted(page.stem for page in TUTORIALS.glob("*.md")))
def test_a_tutorial_gives_its_output_and_its_picture(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    page = (TUTORIALS / f"{name}.md").read_text(encoding="utf-8")
    for script in blocks("python", page):
        Path(script.splitlines()[0].removeprefix("# ")).write_text(script, encoding="utf-8")

    session = "".join(blocks("console", page)).replace("\\\n", "")
    for step in re.split(r"^\$ ", session, flags=re.MULTILINE)[1:]:
        command, shown = step.split("\n", 1)
        assert_shows(output_of(command), shown)
    plt.close("all")
    for picture in re.findall(r"\((\w+\.png)\)", page):
        assert plt.imread(picture).shape[:2] == plt.imread(TUTORIALS / picture).shape[:2]
