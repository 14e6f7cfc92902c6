"""What judges: indicators, the gate, studies and reports.

The public names are listed in `__init__.pyi`, and each is imported on first use. pytest imports
this package in every project, through the plug-in, so it must cost nothing until then.
"""

from typing import Any


def __getattr__(name: str) -> Any:
    import lazy_loader

    get, listing, public = lazy_loader.attach_stub(__name__, __file__)
    globals().update(__getattr__=get, __dir__=listing, __all__=public)
    return public if name == "__all__" else get(name)
