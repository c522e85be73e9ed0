"""Install metagreedy as a user would, outside the checkout, and run it from read-only files.

With no argument this builds the wheel and installs that. With "git" it installs from the repository.
"""

import json
import os
import stat
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]


def run(*words, expect=0, **options):
    done = subprocess.run([str(word) for word in words], capture_output=True, text=True, **options)
    if (done.returncode == 0) != (expect == 0):
        sys.exit(f"{' '.join(map(str, words))} exited with {done.returncode}:\n{done.stdout}{done.stderr}")
    return done


def make_read_only(package):
    # Root ignores permissions, but nobody can put a cache in a __pycache__ that is a file.
    for folder in [package, *(path for path in package.rglob("*") if path.is_dir())]:
        (folder / "__pycache__").touch()
    for path in [package, *package.rglob("*")]:
        path.chmod(path.stat().st_mode & ~(stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH))


def check(folder, source):
    venv.create(folder / "env")
    python, command = folder / "env/bin/python", folder / "env/bin/metagreedy"
    run(sys.executable, "-m", "pip", "--python", python, "install", "--no-compile", source)
    (package,) = folder.glob("env/lib/*/site-packages/metagreedy")
    assert (package / "py.typed").exists()
    make_read_only(package)
    clean = {name: value for name, value in os.environ.items() if not name.startswith(("NUMBA", "PYTHON"))}
    user = {"cwd": folder, "env": clean | {"XDG_CACHE_HOME": str(folder / "cache")}}
    assert "generated" in run(command, "demo", "--data", ".", **user).stdout.lower()
    run(command, "train", "places", "past.csv", "-k", 6, "--core", 4, "-o", "city.mg", **user)
    personalize = (command, "personalize", "city.mg", "now.csv", "--format", "json")
    answer = json.loads(run(*personalize, **user).stdout)
    assert [item["role"] for item in answer["items"]] == ["shared"] * 4 + ["personal"] * 2
    # With nowhere at all to cache, every run compiles, and still works.
    homeless = {"cwd": folder, "env": clean | {"XDG_CACHE_HOME": str(folder / "city.mg")}}
    assert json.loads(run(*personalize, **homeless).stdout) == answer
    assert "pip install" in run(command, "serve", "city.mg", expect=1, timeout=60, **user).stderr


with tempfile.TemporaryDirectory() as name:
    if sys.argv[1:] == ["git"]:
        source = f"git+{CHECKOUT.as_uri()}"
    else:
        run(sys.executable, "-m", "build", "--wheel", "--outdir", name, CHECKOUT)
        (source,) = Path(name).glob("*.whl")
    check(Path(name), source)
print("The installed package runs demo, train and personalize.")
