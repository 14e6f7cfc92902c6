import dataclasses

import pytest

from lotfront.models import InputError, InputWarning, Model, evaluate, pyomo_model, solve_front
from lotfront.validation import Outcome, save_baseline, validate

from samples import instance, oracle, with_front

CASE, FRONT = with_front("small-basic")
SHOP = instance()


def reference(case=SHOP, **settings):
    verdict = validate("random", case, seeds=1, evaluations=20, within="99%", **settings)
    return verdict.results[0].reference


def test_a_solved_front_is_found_again_by_its_fingerprint(folder):
    def origin(case):
        return reference(case, front_cache="ci/fronts").origin

    renamed, changed = (dataclasses.replace(SHOP, **x) for x in ({"name": "b"}, {"inflation": 0}))
    assert list(map(origin, (SHOP, renamed, changed, CASE))) == [
        "solved",
        "cached",
        "solved",
        "shipped",
    ]
    assert len(list(folder.glob("ci/fronts/*"))) == 2


def test_a_damaged_file_in_the_cache_is_solved_again(folder):
    reference(front_cache=folder)
    (path,) = folder.iterdir()
    path.write_text(path.read_text()[:200])
    with pytest.warns(InputWarning, match="not used"):
        assert reference(front_cache=folder).origin == "solved"
    assert reference(front_cache=folder).origin == "cached"
    with pytest.raises(InputError, match="cannot be a folder"):
        reference(front_cache=path)


def test_a_cached_bracket_is_narrowed_if_asked_and_never_widened(folder):
    case = dataclasses.replace(CASE, inflation=0)
    wide = {"gap": 0.2, "front_cache": folder}
    assert reference(case, engine="dp", **wide).is_bracket
    assert reference(case, **wide).origin == "cached"
    assert reference(case, front_cache=folder).front.status == "complete"
    reference(case, engine="dp", **wide)
    assert reference(case, front_cache=folder).front.status == "complete"


def test_a_reference_says_what_proved_it_or_that_nothing_did():
    assert str(reference(engine="piecewise")).endswith("piecewise (piecewise formulation, highs)")
    verdict = validate(oracle, CASE, fronts=dataclasses.replace(FRONT, proofs=()), seeds=1)
    assert str(verdict.results[0].reference).endswith("given, unverified")
    assert verdict.headline == "PASSED: 1 of 1 (unverified)"


def with_income(income):
    def score(case, plans):
        scores = evaluate(case, plans)
        return scores.cost - income, scores.space, scores.violation

    def build(case):
        model = pyomo_model(case)
        model.cost -= income
        return model

    return Model(score, build)


def test_a_model_gets_no_front_threshold_or_baseline_of_another(folder):
    case, front = with_front("edges-one-product")
    model, search = with_income(1000), {"it": lambda problem, rng: front.plans}
    settings = {"instances": case, "seeds": 2, "within": "1%", "front_cache": folder}
    save_baseline(validate(search, **settings), "ours.json")
    verdict = validate(search, model=model, **settings)
    (result,) = verdict.results
    assert (verdict.outcome, result.reference.origin) == (Outcome.PASSED, "solved")
    assert result.reference.front.cost == pytest.approx(front.cost - 1000)
    save_baseline(verdict, "mine.json")

    assert validate(search, model=model, baseline="mine.json", **settings)
    poor = validate(lambda problem, rng: front.plans[:1], model=model, **settings)
    assert "differs most from the exact plan" in str(poor)
    for other in ({"baseline": "ours.json"}, {"fronts": front}, {"baseline": "mine.json"}):
        with pytest.raises(InputError, match=r"another (instance or )?model"):
            validate(search, model=with_income(999), **settings, **other)


def test_the_shipped_thresholds_are_left_out_under_a_model_by_name():
    model = with_income(5)
    ends = solve_front(CASE, "piecewise", points=2, model=model)
    verdict = validate("random", CASE, model=model, fronts=ends, seeds=1, evaluations=20)
    assert verdict.results[0].limits.origin == "random"
    assert "the shipped thresholds and fronts of small-basic are left out" in str(verdict)
