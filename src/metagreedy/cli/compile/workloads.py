"""The commands that `metagreedy compile` runs, on the files that `sample_files` generates.

Running real commands compiles each kernel for exactly the argument types that users' commands pass to it. A
flag or a size that reaches another kernel needs a line here.
"""

_SITES = "--sites sites.csv"
_TOWN, _REGION = "--roads town_edges.csv", "--roads region_edges.csv"
_IN_WINDOWS = f"{_SITES} --window 6h"


def _selecting(problem: str, *more: str) -> list[str]:
    """Each kind of search, which has its own kernels for each way in which scores are stored."""
    searches = (
        f"--certify --assignment who-{'-'.join(problem.split())}",
        "--time-limit 0.15",
        "--optimizer stochastic",
        "--costs prices.csv --budget 4 --time-limit 0.1",
    )
    return [f"select {problem} -k 3 {flags}" for flags in (*searches, *more)]


def _siting(problem: str, within: str, *more: str) -> list[str]:
    return _selecting(problem, f"--within {within} --capacity 15 --certify", *more)


def _training(name: str, kind: str, file: str, flags: str = "", *, ahead: bool = False) -> list[str]:
    """Train a model on the tasks in `file`, which follows `kind` on the command line, and use it."""
    train, model = f"train {kind} {file} {flags} -k 4 --core 2", f"{name}.mg"
    commands = [
        f"{train} --method two-stage --shortlist 6 -o {model}",
        f"{train} {'--ahead' if ahead else ''} -o {model}",
        f"personalize {model} {file} --costs prices.csv --budget 7.9",
        f"evaluate {model} {file}",
    ]
    return [*commands, f"evaluate {model} {file} --ahead"] if ahead else commands


# Each workload runs in one process, in order. Its commands share kernels, which would be compiled twice if
# two processes needed them at once. The slowest come first, so that all processes end at about the same time.
WORKLOADS: dict[str, list[str]] = {
    "places": [
        *_siting(f"places calls.csv {_SITES}", "2km"),
        "select places calls.csv -k 3 --metric euclidean --decay exponential --spacing 1km",
        "select places crowd.csv -k 40",  # Many points and picks are swapped eagerly.
        *_training("places", "places", "pickups.csv", _IN_WINDOWS, ahead=True),
    ],
    "costs": [
        *_siting("costs dense.csv", "8"),
        *_siting("costs sparse.csv", "18", "--unserved 50 --optimizer stochastic"),
        "select costs dense.csv -k 3 --within 3 --time-limit 0.5",  # Maximal covering has its own annealing.
        *_training("sparse", "costs sparse.csv --demand", "demand.csv", "--window 6h"),
        *_training("costs", "costs dense.csv --demand", "demand.csv", "--window 6h", ahead=True),
    ],
    "roads": [
        *_siting(f"places calls.csv {_SITES} {_TOWN}", "2km"),
        # The region is too large for a table of all costs, and for keeping the routes of 1,400 sites.
        f"select places crowd.csv {_REGION} -k 10",
        f"select places calls.csv {_REGION} -k 3 --certify",
        f"select places crowd.csv {_REGION} -k 1400 --time-limit 0.2",
        *_training("roads", "places", "pickups.csv", f"{_IN_WINDOWS} {_TOWN}", ahead=True),
    ],
    "vectors": [
        "select vectors vectors.csv -k 3",
        *(
            f"select vectors {size}-{dtype}.npy -k 5 --metric {metric}"
            for size in ("few", "many", "most")
            for dtype in ("float32", "float64")
            for metric in ("cosine", "euclidean")
        ),
    ],
    "tables": [
        *_selecting("table full.csv", "--additive"),
        *_selecting("table thin.csv"),
        *_training("full", "table", "full-tasks.csv"),
        *_training("thin", "table", "thin-tasks.csv"),
    ],
    # A partial and a full cover are searched for differently, and only if greedy's cannot be proven best.
    "shares": [
        "select costs sparse.csv --within 20 --share 100% --time-limit 0.5",
        "select costs sparse.csv --within 20 --share 90% --time-limit 0.5",
        "select costs dense.csv --within 8 --share 90% --time-limit 0.2",
        "select table full.csv --share 95% --time-limit 0.2",
        "select table thin.csv --share 60% --time-limit 0.2",
        f"select places calls.csv {_SITES} --decay linear --share 60% --time-limit 0.2",
        f"select places calls.csv {_SITES} --within 2km --share 60%",
        f"select places calls.csv {_SITES} {_TOWN} --within 2km --share 60%",
    ],
    "opening costs and competitors": [
        *(
            f"select {problem} {flags}"
            for problem in (
                "costs dense.csv --unserved 50",
                "costs sparse.csv --unserved 50",
                f"places calls.csv {_SITES}",
            )
            for flags in (
                "--opening 20 --travel-price 1 --certify --time-limit 0.2",
                "--opening 20 --travel-price 1 --capacity 40 --time-limit 0.2",
            )
        ),
        "select costs dense.csv --within 8 --share 90% --opening prices.csv --time-limit 0.2",
        f"select places calls.csv {_SITES} --within 2km --share 60% --opening prices.csv --time-limit 0.2",
        f"select places calls.csv {_SITES} --competitors rivals.csv -k 3 --certify",
    ],
    "ratings": _training("ratings", "ratings", "ratings.csv", "--items films.csv", ahead=True),
    "sales": _training("sales", "table", "sales.csv", "--additive --window 1w", ahead=True),
}
