"""What the procedures return. Their words and figures come from `reports`."""

from .comparison import Comparison
from .curves import MurphyCurves
from .difference import MurphyDifference
from .family import Family
from .study import STUDY_COLUMNS, Study
from .test import Diagnostics, DominanceResult

__all__ = [
    "STUDY_COLUMNS",
    "Comparison",
    "Diagnostics",
    "DominanceResult",
    "Family",
    "MurphyCurves",
    "MurphyDifference",
    "Study",
]
