"""A reply does not depend on the size of its request."""

from hypothesis import assume, given, settings
from hypothesis import strategies as st

from lotfront.models import evaluate
from lotfront.models.problem.scalar import scalar_evaluator_for
from lotfront.models.strategies import instances, plans


@settings(max_examples=60)
@given(instances(max_products=4, max_periods=5, max_boxes=8), st.data())
def test_the_scores_are_the_evaluators_to_the_last_bit(case, data):
    assume(scalar := scalar_evaluator_for(case))
    for plan in data.draw(st.lists(plans(case), min_size=1, max_size=4)):
        true = evaluate(case, plan)
        assert scalar(plan.ravel().tolist()) == (true.cost[0], true.space[0], true.violation[0])
