"""A design returns one of these samples."""

from typing import NamedTuple

from ..._arrays import Array


class Sample(NamedTuple):
    """A sample holds two forecasts and the outcomes, in time order.

    Cluster labels and weights are optional.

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
    """This sample holds several models' forecasts (model, n) and the outcomes, in time order."""

    forecasts: Array
    observed: Array
    cluster: Array = None
    extras: dict[str, Array] | None = None


AnySample = Sample | MultiSample
