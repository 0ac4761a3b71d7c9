"""Monte Carlo studies of size and power: designs, rivals, sweeps and their folders."""

from .config import checked_config, read_config
from .designs import DESIGNS
from .hosts import Hosts
from .keywords import sweep
from .opening import load_study
from .pilot import sample_size
from .running import run_sweep
from .samples import MultiSample, Sample

__all__ = [
    "DESIGNS",
    "Hosts",
    "MultiSample",
    "Sample",
    "checked_config",
    "load_study",
    "read_config",
    "run_sweep",
    "sample_size",
    "sweep",
]
