"""The products that a plan's file names."""

from collections.abc import Sequence

from ...errors import InputError, suggestion
from ...problem.instance import Instance
from ..labels.words import folded


class Names:
    """Finds products by name: exactly or, where that is as clear, in any case and spacing."""

    def __init__(self, instance: Instance) -> None:
        self._exact = {product.name: i for i, product in enumerate(instance.products)}
        loose = {folded(name): i for name, i in self._exact.items()}
        self._folded = loose if len(loose) == len(self._exact) else {}

    def find(self, name: str) -> int | None:
        return self._exact.get(name, self._folded.get(folded(name)))

    def order(self, names: Sequence[str], source: object) -> list[int]:
        """For each product in turn, where in `names` it stands."""
        found = [self.index(name, source) for name in names]
        for name, i in self._exact.items():
            if found.count(i) != 1:
                raise InputError(f"{source}: product {name!r} is given {found.count(i)} times")
        return sorted(range(len(found)), key=found.__getitem__)

    def index(self, name: str, source: object) -> int:
        if (i := self.find(name)) is None:
            raise InputError(f"{source}: no product {name[:80]!r}; {suggestion(name, self._exact)}")
        return i
