"""A progress bar with the time left: on terminals and in notebooks, and silent in logs."""

import sys
from typing import Any

#: Work that takes fewer seconds shows no bar.
_DELAY = 2.0


def progress_bar(total: float | None, unit: str, show: bool | None = None) -> Any:
    """A tqdm bar, to use in a ``with`` block. By default it shows if someone is watching."""
    from tqdm import tqdm

    notebook = "ipykernel" in sys.modules
    shown = (notebook or bool(getattr(sys.stderr, "isatty", bool)())) if show is None else show
    return tqdm(total=total, unit=f" {unit}", disable=not shown, delay=0 if show else _DELAY, leave=False)
