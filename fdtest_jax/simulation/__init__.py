"""Monte Carlo studies of size and power: designs, rivals, sweeps and their folders."""

from .config import checked_config, read_config
from .designs import DESIGNS, Sample
from .hosts import Hosts
from .running import load_study, run_sweep, sweep

__all__ = [
    "DESIGNS",
    "Hosts",
    "Sample",
    "checked_config",
    "load_study",
    "read_config",
    "run_sweep",
    "sweep",
]
