"""Data: the shipped instances, their reference fronts, and the limits of the small suite."""

__all__: list[str] = []
