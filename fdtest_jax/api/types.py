"""This module names the types that the public functions' keywords take."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import jax
from numpy.typing import ArrayLike

from ..targets import Target

Values: TypeAlias = Any  # a list, or an array or column of NumPy, JAX, pandas, polars or xarray
TargetLike = Target | str
Statistic = str | float | Callable[..., ArrayLike]
Key = int | jax.Array
GridLike = str | int | ArrayLike
ThresholdWeight = Callable[[jax.Array], ArrayLike] | Sequence[Sequence[float]] | str | None
MissingValues = float | str | Sequence[float | str] | None
