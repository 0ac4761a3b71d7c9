"""What the public functions return: thin wrappers that join `analysis` and `reports`."""

from .comparison import Comparison, Provenance
from .curves import MurphyCurves, MurphyDifference
from .study import SampleSize, Study
from .test import DominanceResult, Regret
