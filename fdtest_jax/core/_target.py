"""What the test needs to know of a target. The targets themselves are in `_targets`."""

import dataclasses
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array


class Line(NamedTuple):
    """The function θ ↦ value + slope · (θ − anchor)."""

    value: Any
    slope: Any
    anchor: Any


class Pieces(NamedTuple):
    """Score differences: d_k follows `lines[i]` from `knots[i]` to `knots[i + 1]`, else is 0."""

    knots: Sequence[Array]  # m + 1 arrays of shape (n,), ascending
    lines: Sequence[Line]  # m


class Target:
    """A property of the outcome's distribution, with its family of elementary scores.

    A subclass is a frozen dataclass. It becomes a pytree with its fields as leaves.
    """

    level: Any
    degree: ClassVar[int]  # a score's unit is the data's to this power; 0 makes d_k a step function
    columns: ClassVar[tuple[int, ...]] = ()  # the shape of one forecast
    right_continuous: ClassVar[bool] = True
    familiar_loss: ClassVar[tuple[str, float]] = ("mean loss", 1.0)  # a name, and its ratio to L

    def __init_subclass__(cls) -> None:
        jax.tree_util.register_pytree_node(cls, cls._flatten, cls._unflatten)

    def score(self, theta: Any, x: Array, y: Array) -> Array:
        """The elementary score S_θ(x, y)."""
        raise NotImplementedError

    def loss(self, x: Array, y: Array) -> Array:
        """The ordinary loss L(x, y), a mixture of the elementary scores."""
        raise NotImplementedError

    def pieces(self, first: Array, second: Array, y: Array) -> Pieces:
        """d_k(θ) = S_θ(first_k, y_k) − S_θ(second_k, y_k), as a piecewise linear function."""
        raise NotImplementedError

    def thresholds(self, x: Any) -> Any:
        """The θ at which each forecast's score jumps."""
        return x

    def span(self, first: Array, second: Array) -> tuple[Array, Array]:
        """The default range of θ."""
        return jnp.minimum(first, second).min(), jnp.maximum(first, second).max()

    def parts(self, x: Array) -> tuple["Target", Array]:
        """The targets with one axis of θ that are tested jointly, and their forecasts, stacked."""
        return jax.tree.map(lambda leaf: jnp.asarray(leaf)[None], self), x[None]

    def rescaled(self, unit: Any) -> Self:
        """The same target for data divided by `unit`."""
        return self

    def at_level(self, level: Any) -> Self:
        """The same target at another level."""
        return dataclasses.replace(self, level=level)  # type: ignore[type-var]

    def disordered(self, x: Any) -> Any:
        """Which forecasts of several columns contradict themselves."""
        return x[:, :-1] > x[:, 1:]

    def _flatten(self) -> tuple[list[Any], Any]:
        names = tuple(field.name for field in dataclasses.fields(self))  # type: ignore[arg-type]
        return [getattr(self, name) for name in names], names

    @classmethod
    def _unflatten(cls, names: Any, leaves: Any) -> Self:
        # JAX rebuilds pytrees around placeholders, which a constructor's checks would refuse.
        target = object.__new__(cls)
        target.__dict__.update(zip(names, leaves, strict=True))
        return target


class Identified(Target):
    """A target with an identification function I, which is piecewise linear in θ − y."""

    def branches(self) -> tuple[Sequence[Any], Sequence[tuple[Any, Any]]]:
        """The m − 1 values of θ − y at which I changes form, and its m (value, slope) at θ = y."""
        raise NotImplementedError

    def identification(self, theta: Any, y: Array) -> Array:
        """I(θ, y)."""
        kinks, forms = self.branches()
        values = [value + slope * (theta - y) for value, slope in forms]
        result = values[0]
        for kink, value in zip(kinks, values[1:], strict=True):
            result = jnp.where(y + kink <= theta, value, result)
        return result

    def score(self, theta: Any, x: Array, y: Array) -> Array:
        between = (theta < x) != (theta < y)
        return jnp.where(between, jnp.abs(self.identification(theta, y)), 0)

    def pieces(self, first: Array, second: Array, y: Array) -> Pieces:
        # d_k(θ) = I(θ, y) · (1{θ < first} − 1{θ < second})
        above = first >= second
        low, high = jnp.where(above, second, first), jnp.where(above, first, second)
        sign = jnp.where(above, 1, -1).astype(y.dtype)
        kinks, forms = self.branches()
        return Pieces(
            [low, *(jnp.clip(y + kink, low, high) for kink in kinks), high],
            [Line(sign * value, sign * slope, y) for value, slope in forms],
        )
