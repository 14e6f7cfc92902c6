"""Exact Pareto fronts for bi-objective lot sizing, and a gate that checks heuristics against them.

This file is the root of the installed package. The folders beside it in the repository install
under it, as `lotfront.models`, `lotfront.heuristics` and `lotfront.validation`.
"""

__version__ = "0.3.0"
