"""The user's own objectives, alone and in a mixture, and the search for their faults."""

import math
import threading

import numpy as np
import pytest

import metagreedy as mg
from tests.objectives.cases import root_of_sum

TASK = np.arange(1.0, 21.0)


@pytest.mark.parametrize("optimizer", ["lazy", "plain", "stochastic"])
@pytest.mark.parametrize("result", [math.nan, math.inf, None, "1", [1.0]])
def test_a_result_that_is_no_number_is_an_error_and_not_a_hang(result, optimizer):
    objective = mg.Custom(lambda _, items: result if len(items) > 1 else len(items), 6)
    with pytest.raises(mg.InputError, match=r"function returned .* for the items \[\d, \d\]"):
        mg.maximize(objective, None, 3, optimizer=optimizer)
    with pytest.raises(mg.InputError, match="function returned"):
        mg.fit(mg.Mixture([mg.Modular(6), objective]), [[None, None]], k=3, optimizer=optimizer)


def test_the_function_gets_its_own_list_of_distinct_positions_on_the_calling_thread():
    seen = []

    def function(task, items):
        seen.append((threading.get_ident(), items.copy()))
        value = np.float32(task[items].sum())
        items.clear()
        return value

    model = mg.fit(mg.Custom(function, 20), [TASK] * 9, k=3, core=2, threads=2)
    assert model.personalize_batch([TASK] * 9, threads=2)[0].value == 57
    assert {thread for thread, _ in seen} == {threading.get_ident()}
    assert all(len(set(items)) == len(items) for _, items in seen)
    assert {type(item) for _, items in seen for item in items} == {int}


def test_a_file_holds_no_function_so_the_objective_is_passed_back_in(tmp_path):
    objective, path = mg.Mixture([mg.Modular(20), mg.Custom(root_of_sum, 20)]), tmp_path / "custom.mg"
    mg.fit(objective, [[None, TASK]], k=3, core=2).save(path)
    assert b"root_of_sum" not in path.read_bytes()
    with pytest.raises(mg.ModelFileError, match="pass it back in"):
        mg.load(path)
    assert sorted(mg.load(path, objective=objective).personalize([None, TASK]).items) == [17, 18, 19]


def test_a_mixture_takes_names_places_and_thread_safety_from_its_parts():
    sites = mg.Proximity([[1, 2], [3, 4]], ids=["a", "b"])
    mixture = mg.Mixture([mg.Modular(2, titles=["First", "Second"]), sites])
    assert mg.maximize(mixture, [[0, 1], []], 1).to_dict()["items"] == [
        {"id": "b", "role": "personal", "gain": 1, "title": "Second", "lat": 3, "lon": 4}
    ]
    assert not mg.Mixture([sites, mg.Custom(root_of_sum, 2)]).thread_safe
    assert mg.Mixture([sites, mg.Custom(root_of_sum, 2, thread_safe=True)]).thread_safe


def test_check_objective_gives_an_example_of_a_falling_value():
    objective = mg.Custom(lambda _, items: len(items) * (6 - len(items)), 20)
    found = mg.check_objective(objective, None)
    assert (found.rule, len(found.items)) == ("monotonicity", 3)
    assert objective.value(None, [*found.items, found.item]) < objective.value(None, found.items)
    assert str(found) == f"not monotone: adding item {found.item} to {found.items} lowers the value by 1"


def test_check_objective_finds_one_pair_that_is_worth_more_together():
    objective = mg.Custom(lambda _, items: len(items) + ({3, 11} <= set(items)), 20)
    found = mg.check_objective(objective, None)
    assert found.rule == "submodularity"
    assert {found.items[-1], found.item} == {3, 11}
    assert mg.check_objective(objective, None) == found


def test_check_objective_notices_that_order_matters():
    objective = mg.Custom(lambda task, items: sum(task[item] / 2**at for at, item in enumerate(items)), 20)
    assert "reverse order" in str(mg.check_objective(objective, TASK))


class Miscounted(mg.Objective, mg.State):
    value = 0.0

    def start(self, task):
        return Miscounted(self.n_items)

    def gains(self, items):
        return np.ones(len(items))

    def add(self, item):
        self.value += 2


def test_check_objective_notices_gains_that_are_not_differences_of_values():
    found = mg.check_objective(Miscounted(5), None)
    assert (found.rule, found.items) == ("consistency", [])


def test_check_objective_forgives_rounding_up_to_the_tolerance():
    objective = mg.Custom(lambda task, items: np.float32(task[items].sum() / 3), 20)
    assert mg.check_objective(objective, TASK) is not None
    assert mg.check_objective(objective, TASK, tolerance=1e-6) is None


def test_check_objective_wants_an_objective():
    with pytest.raises(mg.InputError, match="Custom"):
        mg.check_objective(root_of_sum, TASK)
