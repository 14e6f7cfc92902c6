"""Making plans: at random, by crossover and by mutation."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...models._arrays import Floats, Ints
from ...models.problem.instance import Instance

Genes: TypeAlias = NDArray[Any]
"""Boxes (k, products, periods) that need not be whole, nor cover the backlog."""
Initialise: TypeAlias = Callable[[Instance, int, np.random.Generator], Genes]
Crossover: TypeAlias = Callable[[Genes, Genes, np.random.Generator], Genes]
Mutate: TypeAlias = Callable[[Instance, Genes, np.random.Generator], Genes]

_LEAST_REACH = 10  # boxes; within a narrower range, nearly every step would be rounded away
_TINY = 2.0**-23  # the step between two 32-bit chances, which keeps a u above 0


def uniform_plans(instance: Instance, count: int, rng: np.random.Generator) -> Ints:
    """Draw plans whose every cell is uniform from 0 to `max_boxes` (§4.1.1).

    Args:
        instance: The instance.
        count: How many.
        rng: The source of chance.

    Returns:
        Whole boxes (count, products, periods).
    """
    return rng.integers(0, instance.max_boxes + 1, (count, *instance.shape))


def graded_plans(instance: Instance, count: int, rng: np.random.Generator) -> Floats:
    """Draw genes from lean to full: each plan is uniform up to its own share of `max_boxes`.

    With many cells, uniform plans all order about half of the most, and break a capacity alike.

    Args:
        instance: The instance.
        count: How many.
        rng: The source of chance.

    Returns:
        Boxes (count, products, periods) that are not whole.
    """
    return rng.random((count, *instance.shape)) * rng.uniform(0, instance.max_boxes, (count, 1, 1))


def blend_crossover(first: Genes, second: Genes, rng: np.random.Generator) -> Ints:
    """Make two children of each pair, on the line between the parents (Eqs. 20, 21).

    Args:
        first: One parent of each pair, (k, products, periods).
        second: The other.
        rng: The source of chance.

    Returns:
        2k plans in whole boxes.
    """
    step = rng.random((len(first), 1, 1)) * (first - second)
    return np.asarray(np.rint(np.concatenate((second + step, first - step))), dtype=np.int64)


def uniform_mutation(instance: Instance, plans: Genes, rng: np.random.Generator) -> Genes:
    """Draw one cell of each plan afresh (§4.1.6).

    Args:
        instance: The instance.
        plans: Boxes (k, products, periods).
        rng: The source of chance.

    Returns:
        The mutated plans.
    """
    count, products, periods = plans.shape
    cell, boxes = rng.random((2, count)) * [[products * periods], [instance.max_boxes + 1]]
    mutants = plans.reshape(count, products * periods).copy()
    mutants[np.arange(count), cell.astype(np.int64)] = boxes
    return mutants.reshape(plans.shape)


def sbx_crossover(
    first: Genes, second: Genes, rng: np.random.Generator, *, index: float = 2.0
) -> Floats:
    """Make two children of each pair by simulated binary crossover.

    The children lie at (a + b)/2 ± β(a − b)/2. In half of the cells β is 1; in the others it is
    u^(±1/(index + 1)) for a uniform u. Each cell goes to either child.

    Args:
        first: One parent of each pair, (k, products, periods).
        second: The other.
        rng: The source of chance.
        index: η: the higher, the nearer a child to a parent.

    Returns:
        2k plans, whose boxes are not whole and may be out of bounds.
    """
    chance, way, side = 1 - 2 * rng.random((3, *first.shape), dtype=np.float32)
    # Half of the chances are above 0 and give a u; the others give 1.
    u = np.minimum(1 + _TINY - chance, 1)
    spread = np.exp(np.copysign(np.log(u), way) / (index + 1))
    step = (1 + np.copysign(spread, side)) / 2 * (first - second)
    return np.concatenate((second + step, first - step))


def polynomial_mutation(
    instance: Instance,
    plans: Genes,
    rng: np.random.Generator,
    *,
    index: float = 8.0,
    cells: float = 1.0,
) -> Floats:
    """Move some cells by ±(1 − u^(1/(index + 1))) times their range, for a uniform u.

    Args:
        instance: The instance.
        plans: Boxes (k, products, periods).
        rng: The source of chance.
        index: η: the higher, the smaller the moves.
        cells: The mean number of cells that move in a plan.

    Returns:
        The mutated plans, whose boxes are not whole. A cell that moved is within bounds.
    """
    mutants = plans.astype(float, order="C").ravel()
    (where,) = (rng.random(mutants.size) < cells / math.prod(instance.shape)).nonzero()
    chance = 2 * rng.random(len(where)) - 1
    step = np.copysign(1 - np.abs(chance) ** (1 / (index + 1)), chance)
    moved = mutants[where] + step * max(instance.max_boxes, _LEAST_REACH)
    mutants[where] = moved.clip(0, instance.max_boxes)
    return mutants.reshape(plans.shape)
