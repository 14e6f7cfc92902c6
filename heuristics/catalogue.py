"""The built-in heuristics by name. Importing this loads none of them."""

BUILT_IN = {
    "nsga2": "NSGA2",
    "nrga": "NRGA",
    "mopso": "MOPSO",
    "nsga2-sbx": "NSGA2SBX",
    "nrga-sbx": "NRGASBX",
    "smpso": "SMPSO",
    "memetic": "Memetic",
    "random": "RandomSearch",
}
"""Each name, with its class in `lotfront.heuristics`."""

PAPER_ALGORITHMS = ("nsga2", "nrga", "mopso")

GREY_BOX = frozenset({"memetic"})
"""Those that recombine per-product costs without evaluating them."""
