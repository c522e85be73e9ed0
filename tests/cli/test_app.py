"""What all commands share: help, errors, signals, pipes and progress."""

import os
import re
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import typer

import metagreedy as mg
from metagreedy.cli.app import app
from metagreedy.cli.terminal import progress_bar
from metagreedy.errors import MissingExtraError
from metagreedy.model.fit import METHODS

INTERRUPTED_KERNEL = SystemError("a kernel returned a result with an exception set")
INTERRUPTED_KERNEL.__cause__ = KeyboardInterrupt()
COMMAND = [sys.executable, "-m", "metagreedy"]


def all_commands(command=None, path=()):
    command = command or typer.main.get_command(app)
    yield " ".join(path), command
    for name, inner in getattr(command, "commands", {}).items():
        yield from all_commands(inner, (*path, name))


COMMANDS = dict(all_commands())


@pytest.mark.parametrize("name", COMMANDS)
def test_every_help_has_examples_whose_flags_exist(run, name):
    status, out, _ = run(f"{name} --help")
    examples = re.findall(
        r"metagreedy ([^&|$\n]+)", re.sub(r'"\$\(.*\)"', "FILE", out.partition("Examples:")[2])
    )
    assert status == 0
    assert examples
    for example in examples:
        words = shlex.split(example, comments=True)
        command = COMMANDS.get(" ".join(words[:2])) or COMMANDS[words[0]]
        known = {flag for parameter in command.params for flag in parameter.opts}
        assert {word for word in words if re.match(r"--?[a-z]", word)} <= known


def test_the_help_names_every_method(run):
    text = re.sub(r"\s", "", run("train table --help").out)
    assert [method for method in METHODS if method not in text] == []


def test_no_arguments_show_the_help_and_version_shows_the_version(run):
    assert run("") == run("--help")
    assert run("--version") == (0, f"metagreedy {mg.__version__}\n", "")


def test_help_imports_nothing_heavy():
    imports = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    loaded = set(re.findall(r"\| +(\w+)", imports.stderr))
    assert "typer" in loaded
    assert not loaded & {
        "numpy",
        "polars",
        "numba",
        "scipy",
        "rich",
        "matplotlib",
        "fastapi",
        "dask",
        "pooch",
    }


def test_a_wrong_flag_takes_one_line(run):
    status, out, err = run("inspect a.mg --formt json")
    assert (status, out) == (2, "")
    assert re.fullmatch(r"error: No such option.*--format.*\(see `metagreedy inspect --help`\)\n", err)


@pytest.mark.parametrize(
    ("error", "status", "line"),
    [
        (mg.InputError("bad\n\x1b[2Jvalue"), 1, "error: bad\\n\\x1b[2Jvalue"),
        (MissingExtraError("install it"), 1, "error: install it"),
        (OSError(28, "No space left on device", "a.mg"), 1, "error: a.mg: No space left on device"),
        (KeyboardInterrupt(), 130, "interrupted"),
        (INTERRUPTED_KERNEL, 130, "interrupted"),
    ],
)
def test_expected_failures_take_one_line(run, monkeypatch, error, status, line):
    def fail(path):
        raise error

    monkeypatch.setattr("metagreedy.model.storage.load", fail)
    assert run("inspect a.mg") == (status, "", line + "\n")


def test_ctrl_c_stops_cleanly_and_leaves_the_old_model(save):
    save("the old model", "city.mg")
    os.mkfifo("pipe")
    arguments = ["train", "places", "pipe", "-k", "1", "-o", "city.mg"]
    # A shell may start the tests with the signal ignored, which children inherit.
    with (
        subprocess.Popen(
            [*COMMAND, *arguments],
            stderr=subprocess.PIPE,
            text=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as process,
        Path("pipe").open("w") as pipe,  # opens once the command has begun to read
    ):
        process.send_signal(signal.SIGINT)
        pipe.close()
        assert (process.communicate(timeout=60)[1], process.returncode) == ("interrupted\n", 130)
    assert sorted(path.name for path in Path().iterdir()) == ["city.mg", "pipe"]
    assert Path("city.mg").read_text() == "the old model"


def test_a_closed_pipe_ends_the_command_quietly(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    listing = subprocess.run([*COMMAND, "fetch", "--to", tmp_path], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (listing.returncode, listing.stderr) == (141, b"")


@pytest.mark.parametrize("terminal", [False, True])
def test_progress_shows_on_a_terminal_only(capsys, monkeypatch, terminal):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setenv("TERM", "xterm")
    with progress_bar("Reading") as progress:
        progress("[red]Swaps", 1, 2)
    out, err = capsys.readouterr()
    assert (out, "[red]Swaps" in err, bool(err)) == ("", terminal, terminal)


def test_selecting_from_costs_imports_only_what_it_needs(run, save):
    save("site,place,minutes\na,x,1\na,y,4\nb,x,3\nb,y,1\n", "minutes.csv")
    command = "select costs minutes.csv -k 1"
    assert run(command).status == 0  # Compiling would import more.
    program = "import sys; from metagreedy.cli import main; main(sys.argv[1:]); print(*sys.modules)"
    loaded = set(
        subprocess.check_output([sys.executable, "-c", program, *command.split()], text=True).split()
    )
    assert "metagreedy.search.maximize" in loaded
    unneeded = {"scipy.linalg", "scipy.optimize", "scipy.spatial", "numba.np.arraymath"}
    unneeded |= {"pyarrow", "fastexcel", "matplotlib", "jinja2", "fastapi", "metagreedy.model.model"}
    assert loaded & unneeded == set()
