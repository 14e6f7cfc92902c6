"""The largest input that lotfront accepts. `docs/files.md` states these for users.

The limits on quantities keep every inventory level below 2**53, where floats still count exactly.
The others lie far past any real instance, and keep a slip in a file from exhausting memory.
"""

MAX_FILE_BYTES = 16 * 2**20
"""Instances, tables and plans."""

MAX_RESULT_BYTES = 512 * 2**20
"""Fronts, results and saved runs, which hold a plan or a score for every point."""

MAX_TABLE_CELLS = 20_000_000
"""Rows times columns of a sheet or a CSV file."""

MAX_PRODUCTS = 10_000
MAX_PERIODS = 1_000
MAX_CELLS = 200_000
"""Products times periods."""

MAX_PRICE_BREAKS = 100
MAX_CONSTRAINTS = 1_000
MAX_QUANTITY = 10**9
"""A demand, a stock, a box size, a number of boxes or a price break."""

MAX_ORDER = 10**12
"""Units in one order: `box_size` times `max_boxes`."""

MAX_AMOUNT = 1e15
"""A cost, a price, a budget or a capacity."""

MAX_SPACE = 1e6
"""The space of one unit, or its weight in a constraint."""

MIN_PERIOD_LENGTH = 1e-6
MAX_PERIOD_LENGTH = 1e6
MAX_DISCOUNT_EXPONENT = 100
"""|inflation| times the length of the horizon; far beyond it discount factors overflow."""

MAX_NAME_LENGTH = 200
