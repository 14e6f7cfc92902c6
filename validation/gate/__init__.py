"""The gate: limits, baselines, and the verdict in its several forms."""
