"""This package holds the public result classes, which join `analysis` to `reports`."""

from .base import Provenance
from .comparison import Comparison
from .curves import MurphyCurves, MurphyDifference
from .study import SampleSize, Study
from .test import DominanceResult, Regret
