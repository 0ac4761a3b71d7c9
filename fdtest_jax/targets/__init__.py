"""A target is what is forecast. It holds its scores, and answers every question about itself."""

from .classes import Classes
from .default import MEAN, check_stated, studying
from .distribution import Distribution, is_law, quantiles_of
from .labels import column_labels, is_missing
from .own import Losses, Scores
from .point import Expectile, Huber, Mean, Median, Quantile
from .quantiles import Quantiles
from .shortfall import Shortfall
from .target import Form, Line, Loss, Margin, Pieces, Target, as_numbers

# The targets that can be written as text, such as "quantile:0.05".
BY_NAME: dict[str, type[Target]] = {
    target.__name__.lower(): target
    for target in (
        Mean,
        Median,
        Quantile,
        Expectile,
        Huber,
        Quantiles,
        Shortfall,
        Distribution,
        Classes,
    )
} | {"loss": Losses}
