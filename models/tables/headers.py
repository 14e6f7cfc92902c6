"""The headers of a product table: which field each one names, and for which period or tier."""

import re
from difflib import get_close_matches
from typing import NamedTuple

_SYNONYMS = {
    "name": "name product product_name products item i",
    "demand": "demand demands d",
    "box_size": "box_size units_per_box b",
    "space": "space space_per_unit s",
    "holding_cost": "holding_cost h",
    "order_cost": "order_cost ordering_cost o a",
    "backorder_cost": "backorder_cost π pi",
    "lost_sale_cost": "lost_sale_cost lost_sales_cost π_prime pi_prime",
    "backorder_share": "backorder_share β beta",
    "price_breaks": "price_breaks price_break break breaks q",
    "prices": "prices price unit_price p",
}
FIELDS = tuple(_SYNONYMS)
_FIELD_OF = {
    word.replace("_", ""): field for field, words in _SYNONYMS.items() for word in words.split()
}


class Header(NamedTuple):
    """`number` is the period or tier, if the header has one."""

    field: str
    number: int | None


def read_header(key: str, *, primed: bool = False) -> Header | None:
    """The meaning of a `Grid.key` such as `demand_2`, or of a paper's symbol such as `d_i2`."""
    word, number = _parts(key)
    if re.fullmatch(r"p_i_?\d*", key):  # the price of product i, and not π spelt out
        word = "p"
    for ending in ("", "period", "tier", "i", "t", "p"):
        field = _FIELD_OF.get(word.removesuffix(ending) + "prime" * primed)
        if field and (number is not None or ending in ("", "i")):
            return Header(field, number)
    return None


def likely_field(key: str) -> str | None:
    """The field that an unknown header may be a misspelling of."""
    nearest = get_close_matches(_parts(key)[0], _FIELD_OF, n=1, cutoff=0.8)
    return _FIELD_OF[nearest[0]] if nearest else None


def _parts(key: str) -> tuple[str, int | None]:
    match = re.fullmatch(r"(\D*)(\d{1,6})", key)
    word, number = (match[1], int(match[2])) if match else (key, None)
    return word.replace("_", ""), number
