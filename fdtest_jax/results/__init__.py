"""What the public functions return: thin wrappers that join `analysis` and `reports`."""

from .base import Provenance
from .comparison import Comparison
from .curves import MurphyCurves, MurphyDifference
from .study import SampleSize, Study
from .test import DominanceResult, Regret
