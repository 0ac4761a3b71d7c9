"""What is forecast. Each target holds its scores, and answers every question about itself."""

from .own import Scores
from .point import Expectile, Huber, Mean, Median, Quantile
from .quantiles import Quantiles
from .redrawing import TwoOutcomes
from .shortfall import Shortfall
from .target import Form, Line, Pieces, Target

# The targets that can be written as text, such as "quantile:0.05".
BY_NAME: dict[str, type[Target]] = {
    target.__name__.lower(): target
    for target in (Mean, Median, Quantile, Expectile, Huber, Quantiles, Shortfall)
}

__all__ = [
    "BY_NAME",
    "Expectile",
    "Form",
    "Huber",
    "Line",
    "Mean",
    "Median",
    "Pieces",
    "Quantile",
    "Quantiles",
    "Scores",
    "Shortfall",
    "Target",
    "TwoOutcomes",
]
