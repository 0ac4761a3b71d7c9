"""A whole distribution is given by an ensemble's members, or by a quantile function."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._arrays import Array, namespace
from ..notes import Notes
from .quantiles import Quantiles
from .target import AsArray, Form, Loss, Target

_MOST_MEMBERS = 256  # that each get a level
_MOST_COMMON = 128  # levels that serve ensembles of several sizes exactly
# These numbers of levels give the CRPS to a fraction of a percent.
_FOR_DISTRIBUTIONS, _FOR_SAMPLES = 50, 100


@dataclass(frozen=True)
class Distribution(Quantiles):
    """This target is a whole distribution. A forecast is n × m members, or an object with `ppf`.

    It is tested as its quantiles at `levels`. By default those are (j − ½)/m, at which they are
    the sorted members, and the loss is exactly the CRPS.
    """

    levels: Array = None
    form = Form("members")
    can_be_mixed = False
    hits_caveat = " For m members, 1/(m + 1) and m/(m + 1) are right."

    def __post_init__(self) -> None:
        if self.levels is not None:
            super().__post_init__()

    @property
    def familiar_loss(self) -> Loss:  # type: ignore[override]
        is_even = namespace(*self.levels) is np and self.levels == _midpoints(len(self.levels))
        return Loss("CRPS" if is_even else "CRPS on the given levels", 2 / len(self.levels), "CRPS")

    def convert_forecasts(
        self, forecasts: Mapping[str, Array], as_array: AsArray, notes: Notes
    ) -> tuple[Target, dict[str, Array]]:
        ensembles = {k: _sorted(as_array(x, k), k) for k, x in forecasts.items() if not is_law(x)}
        sizes = {name: _sizes(x) for name, x in ensembles.items()}
        levels = self.levels or _common_levels(sizes, len(ensembles) < len(forecasts), notes)
        return _AtLevels(levels), {
            name: _of_members(ensembles[name], sizes[name], levels)
            if name in ensembles
            else as_array(quantiles_of(x, levels), name)
            for name, x in forecasts.items()
        }

    def sizes(self, x: np.ndarray) -> np.ndarray:
        return _sizes(x)

    def rarity(self, forecasts: Sequence[np.ndarray], y: np.ndarray, present: np.ndarray) -> Array:
        """Return the mean over the levels of the share in the rarer tail.

        The outermost levels carry little of the loss, so they do not decide alone.
        """
        return (0.5 - abs(namespace(y).asarray(self.levels) - 0.5)).mean()

    @classmethod
    def from_words(cls, words: list[str]) -> Self | None:
        return super().from_words(words) if words else cls()

    def as_text(self) -> str:
        return "distribution" + (f":{','.join(map(repr, self.levels))}" if self.levels else "")

    def in_words(self) -> str:
        return "the distribution" + (f", at {len(self.levels)} levels" if self.levels else "")


@dataclass(frozen=True, repr=False)
class _AtLevels(Distribution):
    """This is a `Distribution` whose forecasts have been converted to quantiles."""

    form = Quantiles.form  # type: ignore[assignment]
    convert_forecasts = Target.convert_forecasts

    def __repr__(self) -> str:
        return repr(Distribution(self.levels))

    def as_text(self) -> str:
        return "distribution" if self.levels == _midpoints(len(self.levels)) else super().as_text()


def _inverse(distribution: Any) -> Any:
    """Return the quantile function, or None. SciPy's newer distributions call it `icdf`."""
    return getattr(distribution, "ppf", None) or getattr(distribution, "icdf", None)


def is_law(forecast: Array) -> bool:
    """Return whether a forecast is a distribution object for all rows, or one for each row."""
    is_list = isinstance(forecast, list | tuple) or getattr(forecast, "dtype", None) == "object"
    return callable(_inverse(forecast)) or (
        is_list and callable(_inverse(next(iter(forecast), None)))
    )


def quantiles_of(distribution: Any, levels: Sequence[float]) -> Array:
    """Return the quantiles: (rows, levels).

    A distribution without parameters by row gives one row.
    """
    if _inverse(distribution) is None:
        inverses = (
            _inverse(each) or (lambda x: x * np.nan) for each in distribution
        )  # None is missing
        return np.array([np.ravel(inverse(np.array(levels))) for inverse in inverses])
    columns = [_inverse(distribution)(level) for level in levels]
    return namespace(*columns).stack([namespace(x).ravel(x) for x in columns], 1)


def _sorted(members: Array, name: str) -> Array:
    """Return each row's members in order, missing ones last. One number is an ensemble of one."""
    if members.ndim not in (1, 2) or not members.size:
        raise ValueError(
            f"`{name}` has the shape {members.shape}. Give n × m members, or an object with `ppf`."
        )
    return namespace(members).sort(members.reshape(len(members), -1), 1)


def _sizes(members: Array) -> np.ndarray:
    """Return the number of members in each row. In a trace, all rows have every member."""
    if namespace(members) is np:
        return np.count_nonzero(~np.isnan(members), axis=1)
    return np.array([members.shape[1]])


def _midpoints(count: int) -> tuple[float, ...]:
    return tuple(((np.arange(count) + 0.5) / count).tolist())


def _common_levels(
    sizes: Mapping[str, np.ndarray], has_distributions: bool, notes: Notes
) -> tuple[float, ...]:
    """Return the levels at which all forecasts are compared, and note any approximation."""
    sizes_by_model = {name: sorted(set(np.unique(x).tolist()) - {0}) for name, x in sizes.items()}
    if ragged := [repr(name) for name, counts in sizes_by_model.items() if len(counts) > 1]:
        notes.add("missing_members", names=ragged)
    all_sizes = {size for counts in sizes_by_model.values() for size in counts} or {1}
    count, largest = math.lcm(*all_sizes), max(all_sizes)
    if has_distributions:
        count *= math.ceil(_FOR_DISTRIBUTIONS / count)
    if count > (_MOST_MEMBERS if count == largest else _MOST_COMMON):
        count = max(largest, _FOR_DISTRIBUTIONS) if largest <= _MOST_MEMBERS else _FOR_SAMPLES
        notes.add("approximate_crps", count=count)
    if len(set(map(tuple, sizes_by_model.values()))) > 1:
        notes.add("unequal_ensembles")
    return _midpoints(count)


def _of_members(members: Array, sizes: np.ndarray, levels: Sequence[float]) -> Array:
    """Return the members' quantiles, by inverting their distribution function: (rows, levels)."""
    xp = namespace(members)
    places = (np.ceil(np.outer(sizes, levels) - 1e-9).astype("int32") - 1).clip(0)
    if xp is np:
        return np.take_along_axis(members, places, 1)
    return xp.where(xp.isfinite(members).all(1, keepdims=True), members[:, places[0]], np.nan)
