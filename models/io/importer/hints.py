"""What the user says about a table of products, where the table itself does not."""

import shlex
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

from ...problem.instance import SHORTAGE_KEYS
from ..periods import Span
from ..tokens import words
from .headers import OPTIONAL, Vocabulary, phrase_of


@dataclass(frozen=True)
class Hints:
    """The arguments of `import_table` that bear on how cells are read."""

    columns: Mapping[str, str]
    defaults: Mapping[str, object]
    units: Mapping[str, str]
    ignore: Collection[str]
    period: tuple[int, Span] | None
    period_length: float | None
    allows_shortage: bool

    @cached_property
    def vocabulary(self) -> Vocabulary:
        """Our headers, and the user's."""
        return Vocabulary(self.columns)

    def is_optional(self, key: str) -> bool:
        """Whether a product needs no value for a field."""
        return key in OPTIONAL or (key in SHORTAGE_KEYS and not self.allows_shortage)

    def can_do_without(self, key: str) -> bool:
        """Whether a table needs no column for a field."""
        return self.is_optional(key) or key in self.defaults

    def ignores(self, text: str) -> bool:
        """Whether a header, a unit or a remark is to be left out."""
        spellings = {"".join(words(text)), phrase_of(text)} - {""}
        return any("".join(words(ignored)) in spellings for ignored in self.ignore)


def ignore_flag(text: str) -> str:
    """The flag that leaves a text out, ready for a shell."""
    return f"--ignore {shlex.quote(text)}"


def column_flag(key: str, header: str = "HEADER") -> str:
    """The flag that maps a column, ready for a shell."""
    return f"--column {key}={shlex.quote(header)}"
