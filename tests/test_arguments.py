"""Arguments of the wrong type are refused by name, and never taken for something else."""

import pytest

import metagreedy as mg

SUM = mg.Modular(3)


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda: mg.Proximity([[0, 0]], geographic="False"), "geographic"),
        (lambda: mg.Costs([[1]], geographic="False"), "geographic"),
        (lambda: mg.Custom(len, 3, thread_safe="no"), "thread_safe"),
        (lambda: mg.fit(SUM, [None], k=1, certify="no"), "certify"),
        (lambda: mg.fit(SUM, [None], k=1, ahead="no"), "ahead"),
        (lambda: mg.maximize(SUM, None, 1, certify="no"), "certify"),
        (lambda: mg.read_table("scores.csv", additive="no"), "additive"),
        (lambda: mg.fit(SUM, [None], k=1, progress=True), "progress"),
        (lambda: mg.evaluate(mg.fit(SUM, [None], k=1), [[1, 2, 3]], progress=True), "progress"),
        (lambda: mg.compare(SUM, [None], [[1, 2, 3]], k=1, progress=True), "progress"),
        (lambda: mg.tune(SUM, [[1, 2, 3], [3, 2, 1]] * 5, k=1, share=0.5, progress=True), "progress"),
        (lambda: SUM.positions(3), "ids"),
        (lambda: SUM.positions(None), "ids"),
        (lambda: mg.maximize(SUM, None, 1, min_gain=10**400), "min_gain"),
    ],
)
def test_the_refusal_names_the_argument(call, name):
    with pytest.raises(mg.InputError, match=f"^{name} must be"):
        call()


@pytest.mark.parametrize(
    ("metadata", "cause"),
    [
        ({1: "a"}, "the key 1"),
        ({"a": [{None: 2}]}, r"\['a'\]\[0\] has the key None"),
        ({"a": (1, 2)}, "tuple"),
    ],
)
def test_metadata_that_json_would_change_is_refused_and_the_old_file_kept(metadata, cause, tmp_path):
    model = mg.fit(SUM, [None], k=1)
    model.save(tmp_path / "model.mg")
    model.metadata = metadata
    with pytest.raises(mg.InputError, match=cause):
        model.save(tmp_path / "model.mg")
    assert mg.load(tmp_path / "model.mg").metadata == {}


def test_a_model_tells_its_pins_and_bans():
    model = mg.fit(SUM, [[1, 2, 3]], k=2, core=1, pin=[0], ban=[2])
    assert (model.pinned.tolist(), model.banned.tolist()) == ([0], [2])
    assert mg.fit(SUM, [[1, 2, 3]], **model.settings).personalize([1, 2, 3]).items.tolist() == [0, 1]
