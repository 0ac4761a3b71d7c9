"""What the procedures return. Their words and figures come from `reports`."""

from .comparison import Comparison
from .curves import MurphyCurves
from .difference import MurphyDifference
from .family import Dispute, Family
from .sample_size import SampleSize
from .study import STUDY_COLUMNS, Study, axes_of
from .test import Calibration, Diagnostics, DominanceResult

__all__ = [
    "STUDY_COLUMNS",
    "Calibration",
    "Comparison",
    "Diagnostics",
    "Dispute",
    "DominanceResult",
    "Family",
    "MurphyCurves",
    "MurphyDifference",
    "SampleSize",
    "Study",
    "axes_of",
]
