"""Does one forecast dominate another? The sign randomization test of Ehm and Krüger (2018)."""

import importlib
from typing import TYPE_CHECKING, Any

from ._version import __version__

if TYPE_CHECKING:
    from . import compat, core
    from ._notes import DominanceWarning
    from .procedures import compare, dominance_test, murphy, regret
    from .results import Comparison, DominanceResult, MurphyCurves, MurphyDifference, Study
    from .simulation import MultiSample, Sample, load_study, sample_size, sweep
    from .targets import (
        Classes,
        Distribution,
        Expectile,
        Huber,
        Mean,
        Median,
        Quantile,
        Quantiles,
        Scores,
        Shortfall,
    )

__all__ = [
    "Classes",
    "Comparison",
    "Distribution",
    "DominanceResult",
    "DominanceWarning",
    "Expectile",
    "Huber",
    "Mean",
    "Median",
    "MultiSample",
    "MurphyCurves",
    "MurphyDifference",
    "Quantile",
    "Quantiles",
    "Sample",
    "Scores",
    "Shortfall",
    "Study",
    "__version__",
    "compare",
    "compat",
    "core",
    "dominance_test",
    "load_study",
    "murphy",
    "regret",
    "sample_size",
    "sweep",
]

# Names load on first use, so that `fdtest --help` need not wait for JAX.
_HOMES = {
    "_notes": "DominanceWarning",
    "procedures": "compare dominance_test murphy regret",
    "results": "Comparison DominanceResult MurphyCurves MurphyDifference Study",
    "simulation": "MultiSample Sample load_study sample_size sweep",
    "targets": "Classes Distribution Expectile Huber Mean Median Quantile Quantiles Scores "
    "Shortfall",
}


def __getattr__(name: str) -> Any:
    if name in ("compat", "core"):
        return importlib.import_module(f".{name}", __name__)
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(importlib.import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
