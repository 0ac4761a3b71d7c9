"""A call that names no target tests the mean, unless a sweep of another target makes the call."""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar

from .point import Mean
from .target import Target

MEAN = Mean()
_STUDIED = ContextVar[Target]("studied", default=MEAN)


@contextlib.contextmanager
def studying(target: Target) -> Iterator[None]:
    token = _STUDIED.set(target)
    try:
        yield
    finally:
        _STUDIED.reset(token)


def check_stated(target: object) -> None:
    """Refuse the default target within a sweep of another target.

    A rival test that forgot its target would test means, and reject right quantiles every time.
    """
    if target is MEAN and not isinstance(_STUDIED.get(), Mean):
        raise ValueError(
            "It names no `target`, and so would test means, which the sweep does not. Give it a "
            "parameter `target`, and pass that on"
        )
