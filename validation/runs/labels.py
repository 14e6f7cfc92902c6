"""`LABEL=` before a heuristic: the name to show for it."""

import re
from pathlib import Path

from ...models.errors import InputError

_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_FILE = re.compile(r".*?\.py(?=:)|.*\.json$", re.IGNORECASE)


def split_label(text: str) -> tuple[str | None, str]:
    """The label, if there is one, and the rest of what `-H` was given.

    Settings, commands and patterns follow a colon, so a label ends at the last `=` before the first
    colon. Neither sign counts inside brackets, nor does an `=` in the path of a file that exists.
    """
    head = _BRACKETS.sub(lambda match: "_" * len(match[0]), text).partition(":")[0]
    cuts = [-1, *(k for k, sign in enumerate(head) if sign == "=")]
    cut = next((cut for cut in cuts if _starts_with_a_file(text[cut + 1 :].lstrip())), cuts[-1])
    if cut < 0:
        return None, text
    label, rest = text[:cut].strip(), text[cut + 1 :].strip()
    if not label or not rest or not label.isprintable():
        raise InputError(f"heuristic: {text!r} needs a label before the = and a heuristic after it")
    return label, rest


def _starts_with_a_file(text: str) -> bool:
    try:
        return bool((match := _FILE.match(text)) and Path(match[0]).is_file())
    except OSError:
        return False
