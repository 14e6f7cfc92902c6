"""It has moved to `formulation`."""

from .formulation import Goal as Goal
