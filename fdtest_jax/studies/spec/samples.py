"""What a design returns."""

from typing import NamedTuple

from ..._arrays import Array


class Sample(NamedTuple):
    """Two forecasts and the outcomes, in time order, with optional cluster labels and weights.

    `extras` are arrays by name, such as the truth, which only your metrics and rivals read.
    """

    first: Array
    second: Array
    observed: Array
    cluster: Array = None
    weights: Array = None
    extras: dict[str, Array] | None = None

    @property
    def forecasts(self) -> tuple[Array, Array]:
        return self.first, self.second


class MultiSample(NamedTuple):
    """The forecasts of several models, as (models, n), and the outcomes, in time order."""

    forecasts: Array
    observed: Array
    cluster: Array = None
    extras: dict[str, Array] | None = None


AnySample = Sample | MultiSample
