"""The paper's study (§5), for any instances and heuristics: tuning and comparison."""
