"""Quick heuristics of a known quality, and a bracket, for the tests of studies and reports."""

import math
from functools import cache

from lotfront.models import solve_front

from samples import oracle


def sampled(problem, rng, share=0.5):
    """A random share of the exact front's plans."""
    plans = oracle(problem, rng)
    return plans[rng.permutation(len(plans))[: math.ceil(share * len(plans))]]


@cache
def bracket_of(name):
    """A bracket that proves no point, and is a few percent wide."""
    bracket = solve_front(name, "dp", gap=0.05)
    assert bracket.gap > 0.005
    return bracket
