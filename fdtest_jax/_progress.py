"""This module shows a progress bar on standard error."""

import sys
import warnings
from typing import Any

PATIENCE = 3  # seconds, before work that is usually quick shows a bar


def bar(total: int, unit: str, shown: bool | None = None, **options: Any) -> Any:
    """Return a progress bar. By default it shows only in a terminal or a notebook."""
    from tqdm import TqdmWarning

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", TqdmWarning)  # without ipywidgets it falls back to text
        from tqdm.auto import tqdm

    # A notebook's stream is no terminal, which is all that tqdm would ask.
    if shown is None and type(sys.stderr).__module__.startswith("ipykernel"):
        shown = True
    hidden = None if shown is None else not shown
    return tqdm(total=total, unit=f" {unit}", disable=hidden, **options)
