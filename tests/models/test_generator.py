import pytest

from lotfront.models import InputError, generate_instance, solve_front


def test_a_seed_repeats():
    assert generate_instance(4, 3, 1) == generate_instance(4, 3, 1)
    assert generate_instance(4, 3, 1).fingerprint != generate_instance(4, 3, 2).fingerprint


@pytest.mark.parametrize("backlog", ["cover", "deliver", "ignore"])
@pytest.mark.parametrize("seed", range(3))
def test_instances_have_a_trade_off_and_stay_feasible_at_the_tightest_limits(backlog, seed):
    assert len(solve_front(generate_instance(3, 3, seed, backlog=backlog))) >= 10
    tight = generate_instance(3, 3, seed, backlog=backlog, budget=0, truck=0, demand_scale=0.1)
    assert solve_front(tight).status == "complete"


def test_a_size_past_the_limits_is_refused():
    with pytest.raises(InputError, match="products"):
        generate_instance(10**6, 3)
