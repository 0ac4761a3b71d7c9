"""This module matches labels of classes, which may be of any type or have been read as text."""

from collections.abc import Hashable, Sequence

import jax
import numpy as np

from .._arrays import Array
from .._text import listed
from .target import as_numbers

_TRUTHS = {"true": 1.0, "false": 0.0}


def _plain(label: Hashable) -> float | str:
    """Return a label in a plain form, so that 1, 1.0, True and "1" are one label."""
    text = str(label).strip()
    numbers = as_numbers([text])
    return numbers[0] if numbers and np.isfinite(numbers[0]) else _TRUTHS.get(text.lower(), text)


def places_of(wanted: Sequence[Hashable], known: Sequence[Hashable]) -> list[int | None]:
    """Return the place of each wanted label among the known ones, or None.

    A label matches as it is, or else in another spelling.
    """
    exact = {label: i for i, label in enumerate(known)}
    loose = {_plain(label): i for i, label in enumerate(known)}
    return [exact[x] if x in exact else loose.get(_plain(x)) for x in wanted]


def column_labels(forecast: Array) -> tuple[Hashable, ...] | None:
    """Return the labels of a frame's columns, or of a DataArray's last dimension.

    A mere numbering from 0 gives None.
    """
    labels = getattr(forecast, "columns", None)
    if hasattr(forecast, "indexes") and forecast.ndim == 2:
        labels = forecast.indexes.get(forecast.dims[1])
    if labels is None or list(labels) == list(range(len(labels))):
        return None
    return tuple(labels)


def is_missing(label: Hashable) -> bool:
    if isinstance(label, tuple):
        return any(map(is_missing, label))
    # pandas' NA and NumPy's masked value answer neither yes nor no.
    is_itself = label == label
    return label is None or not isinstance(is_itself, bool | np.bool_) or not is_itself


def as_places(observed: Array, labels: Sequence[Hashable]) -> Array:
    """Return each outcome's place among the labels, and NaN for a missing one."""
    if isinstance(observed, jax.Array) and all(isinstance(_plain(x), float) for x in labels):
        matches = observed[..., None] == np.array([list(map(_plain, labels))])
        return jax.numpy.where(matches.any(-1), matches.argmax(-1), np.nan)
    if isinstance(observed, jax.core.Tracer):
        raise ValueError("Traced outcomes are numbers. Give numbers as `labels`, or none.")
    if getattr(observed, "shape", ())[1:] not in ((), (1,)):
        raise ValueError(f"`observed` has the shape {observed.shape}. Give one label a row.")
    outcomes = (
        list(observed) if isinstance(observed, list | tuple) else np.ma.ravel(observed).tolist()
    )
    distinct = [label for label in dict.fromkeys(outcomes) if not is_missing(label)]
    places = dict(zip(distinct, places_of(distinct, labels), strict=True))
    if unknown := [repr(label) for label, place in places.items() if place is None]:
        raise ValueError(
            f"The outcome {listed(unknown, 3)} is none of the classes {listed(labels)}. Give the "
            "columns' labels in their order, as in Classes(labels=model.classes_) or classes:a,b,c."
        )
    return np.array([places.get(label, np.nan) for label in outcomes], float)
