"""These targets take scores from the user, as a family of scores or as a table of losses."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

from .._arrays import Array, PyTree, namespace
from .._user_code import UserFunction
from .target import Form, Loss, Target


@dataclass(frozen=True)
class Scores(Target):
    """This target is your own family of scores, `fn(theta, x, y)`.

    The function takes three scalars, and is written with `jax.numpy`.

    Lower is better. The test then needs `grid`, an array of the θ at which to evaluate it.
    """

    fn: Callable[..., Array]
    degree = 1
    familiar_loss = Loss("area", 1.0)
    form = Form("unknown")
    is_black_box = True

    def __post_init__(self) -> None:
        if not callable(self.fn):
            raise ValueError(f"Scores needs a function fn(theta, x, y), but got {self.fn!r}.")

    def score(self, theta: Array, x: Array, y: Array) -> Array:
        fn = self.fn if isinstance(self.fn, UserFunction) else UserFunction(self.fn, "target")
        columns = namespace(theta, x, y).broadcast_arrays(theta, x, y)
        return fn.each(*(column.ravel() for column in columns)).reshape(columns[0].shape)

    def loss(self, x: Array, y: Array) -> Array:
        raise ValueError("Your own Scores have no ordinary loss. Sum `elementary_scores` over θ.")

    def without_compile_cache(self) -> Self:
        return type(self)(UserFunction(self.fn, "target"))

    def in_words(self) -> str:
        return "your own scores"

    def _flatten(self) -> tuple[list[PyTree], PyTree]:
        return [], self.fn

    @classmethod
    def _unflatten(cls, structure: Any, leaves: PyTree) -> Self:
        return cls(structure)


@dataclass(frozen=True)
class Losses(Target):
    """This target takes each model's losses in place of its forecasts, and needs no outcomes.

    The score is the loss itself at a single threshold, so the test is that of the mean loss.
    """

    degree = 1
    familiar_loss = Loss("mean loss", 1.0)
    form = Form("losses")
    is_black_box = True

    def score(self, theta: Array, x: Array, y: Array) -> Array:
        return namespace(theta, x, y).broadcast_arrays(theta, x, y)[1]

    def loss(self, x: Array, y: Array) -> Array:
        return x

    def as_text(self) -> str:
        return "loss"

    def in_words(self) -> str:
        return "the given losses"
