import re
import runpy
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.mark.parametrize("name", ["depots_and_mobile_units", "chain_range", "passages_for_a_query"])
def test_the_example_runs_and_its_model_gets_most_of_the_way_to_full_greedy(name, capsys):
    runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
    simple, learned, full = map(float, re.findall(r"Mean value with .*: ([\d.]+)", capsys.readouterr().out))
    assert simple < (simple + full) / 2 < learned
