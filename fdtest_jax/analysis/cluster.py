"""This module compares the slabs of a map as Dask tasks, on the scheduler that the user set up."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, TypeVar
from uuid import uuid4

import numpy as np

from .._threads import as_worker
from ..notes import Notes
from ..rows import Stack
from ..source import Axis, title_at

if TYPE_CHECKING:
    from ..io.grids.slabs import Slab

Result = TypeVar("Result")
_MARK = "That is among the locations"


def _whereabouts(slab: "Slab", axes: Sequence[Axis]) -> str:
    first, last = (title_at(axes, slab.numbers[i]) for i in (0, -1))
    return f"{_MARK} from {first} to {last}."


def _task(
    slab: "Slab", shared: tuple[Callable[[Stack], Result], Sequence[Axis]], *chunks: np.ndarray
) -> tuple[Result, Notes]:
    """Read and compare one slab, and return its result and notes. The task starts no threads."""
    (work, axes), notes = shared, Notes()
    with as_worker(), np.errstate(all="ignore"):
        try:
            return work(slab.with_chunks(chunks).stack(notes)), notes
        except Exception as error:
            raise _located(error, slab, axes) from error


def _located(error: Exception, slab: "Slab", axes: Sequence[Axis]) -> Exception:
    """Return a new error whose message also names the slab's locations."""
    kind = ValueError if isinstance(error, ValueError) else RuntimeError
    cause = error if kind is ValueError else f"{type(error).__name__}: {error}"
    return kind(f"{cause} {_whereabouts(slab, axes)}")


def _unreadable(slabs: Sequence["Slab"]) -> "Slab | None":
    """Return the first slab whose chunks cannot be computed, or None if all of them can.

    The search is a bisection. It asks only for the chunks' shapes, so no data reach the client.
    """
    import dask

    def fails(candidates: Sequence["Slab"]) -> bool:
        try:
            dask.compute([chunk.shape for slab in candidates for chunk in slab.chunks])
        except Exception:
            return True
        return False

    while len(slabs) > 1:
        half = len(slabs) // 2
        slabs = slabs[:half] if fails(slabs[:half]) else slabs[half:]
    return slabs[0] if fails(slabs) else None


def in_tasks(
    work: Callable[[Stack], Result], slabs: Sequence["Slab"], axes: Sequence[Axis], notes: Notes
) -> list[Result]:
    """Return the result of `work` for each slab's stack, and add the reader's notes to `notes`."""
    import dask

    shared = dask.delayed((work, axes), name=f"fdtest-{uuid4().hex}", traverse=False)
    tasks = [
        dask.delayed(partial(_task, slab.unloaded()), name=f"compare-{uuid4().hex}")(
            shared, *slab.chunks
        )
        for slab in slabs
    ]
    try:
        results = dask.compute(*tasks)
    except Exception as error:
        # A chunk that cannot be read fails before its task, which alone knows the locations.
        if _MARK not in str(error) and (slab := _unreadable(slabs)):
            raise _located(error, slab, axes) from error
        raise
    notes.items.extend(item for _, slab_notes in results for item in slab_notes.items)
    return [result for result, _ in results]
