import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import metagreedy as mg

ROOT = Path(__file__).parents[1]
PAGES = {
    page: page.read_text(encoding="utf-8")
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
    if page.name != "index.md"  # `make docs` generates it from the README.
}
MANUAL = "".join(text for page, text in PAGES.items() if page.name not in ("reference.md", "changelog.md"))
WITH_CODE = [page for page in PAGES if "```python" in PAGES[page] and page.parent.name != "tutorials"]


@pytest.mark.parametrize("page", WITH_CODE, ids=lambda page: page.name)
def test_the_code_of_each_page_runs(page, tmp_path):
    blocks = re.findall(r"^```python\n(.*?)^```", PAGES[page], re.DOTALL | re.MULTILINE)
    (tmp_path / "page.py").write_text("\n".join(blocks), encoding="utf-8")
    done = subprocess.run(
        [sys.executable, "page.py"], cwd=tmp_path, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr


def anchors(text):
    headings = re.findall(r"^#+ (.*)$", text, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_between_pages_lead_somewhere():
    broken = []
    for page, text in PAGES.items():
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
            target = (page.parent / file).resolve() if file else page
            is_heading = anchor and not anchor.startswith("metagreedy.")  # The site generates the others.
            if not target.exists() or (is_heading and anchor not in anchors(PAGES[target])):
                broken.append((page.name, file, anchor))
    assert broken == []


def test_every_page_is_in_the_navigation_of_the_site():
    listed = re.findall(r": (\S+\.md)$", (ROOT / "mkdocs.yml").read_text(encoding="utf-8"), re.MULTILINE)
    assert {ROOT / "docs" / name for name in listed} ^ PAGES.keys() == {
        ROOT / "docs/index.md",
        ROOT / "README.md",
    }


def test_every_public_name_is_in_the_manual():
    """As code, that is: a word such as "fit" or "Model" in a sentence does not count."""
    code = "\n".join(re.findall(r"```.*?```|`[^`]+`", MANUAL, re.DOTALL))
    as_code = set(re.findall(r"\bmg\.(\w+)", code)) | set(re.findall(r"`(\w+)[`(]", code))
    in_reference = re.findall(r"^::: metagreedy\.(\w+)$", PAGES[ROOT / "docs/reference.md"], re.MULTILINE)
    assert (set(mg.__all__) - as_code, set(mg.__all__) - set(in_reference)) == (set(), set())


def test_the_page_of_flags_is_up_to_date():
    generated = runpy.run_path(str(ROOT / "docs/site/generate.py"))["flags_page"]()
    assert PAGES[ROOT / "docs/flags.md"] == generated, "run: python docs/site/generate.py"


def test_every_flag_in_the_manual_exists():
    def flags(text):
        return set(re.findall(r"(?<![\w-])--[a-z][a-z-]*", text))

    of_other_programs = {"--no-cache-dir", "--seeds"}
    assert flags(MANUAL) - flags(PAGES[ROOT / "docs/flags.md"]) - of_other_programs == {"--help"}


def test_importing_the_package_loads_nothing_heavy():
    program = "import sys, metagreedy; print(*{'numpy', 'numba', 'polars', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True).split() == []
