"""What the procedures return. Their words and figures come from `reports`."""

from .comparison import Comparison
from .curves import MurphyCurves, mean_losses, row_losses
from .difference import MurphyDifference
from .evidence import Evidence
from .family import Family, Key
from .regret import Regret
from .sample_size import SampleSize
from .standing import Gap, Standing
from .study import STUDY_COLUMNS, Study, axes_of
from .survey import FEW_GROUPS, Entry, Survey
from .test import Calibration, Diagnostics, DominanceResult

__all__ = [
    "FEW_GROUPS",
    "STUDY_COLUMNS",
    "Calibration",
    "Comparison",
    "Diagnostics",
    "DominanceResult",
    "Entry",
    "Evidence",
    "Family",
    "Gap",
    "Key",
    "MurphyCurves",
    "MurphyDifference",
    "Regret",
    "SampleSize",
    "Standing",
    "Study",
    "Survey",
    "axes_of",
    "mean_losses",
    "row_losses",
]
