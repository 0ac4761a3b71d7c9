"""This module finds the rows that some models share, and explains why others are left out."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from typing import NamedTuple

import numpy as np

from .._arrays import Array, ranks
from .._text import counted
from ..method import Boundary, TestSpec
from ..notes import Later, Notes
from ..panel import Panel
from ..records import BlockRule
from ..rows import Rows
from .batch import Batch

_UNPAIRED = 0.2  # of a pair's rows may lack a partner without a warning


class NoTest(ValueError):
    """This error says that some rows allow no test. It need not stop the tests of other pairs."""


def too_short(rule: BlockRule, rows: int) -> str:
    """Return the message for a group whose rows all lie in one block."""
    if rows == 1:
        return "A single row allows no test."
    return (
        f"With {rule.words}, all {rows:,} rows share one sign, which allows no test. Give more "
        "dates or cutoffs, a shorter `block` or `horizon`, or a finer `cluster`."
    )


def pairs_of(models: Sequence[str], benchmark: str | None) -> np.ndarray:
    """Return the places of the two models in each pair: (pair, 2)."""
    every = itertools.combinations(range(len(models)), 2)
    if benchmark is not None:
        benchmarks = [i for i, name in enumerate(models) if name == benchmark]
        every = (sorted([i, k]) for i in benchmarks for k in range(len(models)) if k != i)  # type: ignore[assignment]
    return np.array(list(every), int).reshape(-1, 2)


def _horizons_differ(batch: Batch, groups: np.ndarray, models: np.ndarray) -> Array:
    """Return whether the models' origins lie a step or more apart: (case, row).

    `models` is (case, model). The result is a single False if the table gives no step.
    """
    source, known = batch.source, batch.source.leads.step
    if not known:
        return np.False_
    places, widest = batch.places[groups], 2 * max(known.values())
    origins = np.array([source.origins[name][places] for name in batch.models])
    origins = origins[models.T, np.arange(len(groups))]
    steps = np.array([known.get(name, widest) for name in batch.models])[models].min(
        1, keepdims=True
    )
    return (np.fmax.reduce(origins) - np.fmin.reduce(origins) >= steps) & (steps < widest)


def partners(batch: Batch, groups: np.ndarray, models: np.ndarray) -> np.ndarray:
    """Return the rows in which all of a case's models can be compared: (case, row).

    `groups` is (case,), and `models` is (case, model). The models must all have a forecast, at the
    same horizon.
    """
    have_all = batch.has_forecast[groups[:, None], models].all(1)
    return have_all & ~_horizons_differ(batch, groups, models)


def has_partner(batch: Batch) -> np.ndarray:
    """Return whether each model can be compared with any other model: (group, model, row)."""
    if not batch.source.leads.step:
        return batch.has_forecast & (batch.has_forecast.sum(1, keepdims=True) > 1)
    partnered = np.zeros_like(batch.has_forecast)
    groups = np.arange(len(batch))
    for pair in pairs_of(batch.models, None):
        partnered[:, pair] |= partners(batch, groups, np.tile(pair, (len(batch), 1)))[:, None]
    return partnered


def is_paired(batch: Batch, benchmark: str | None) -> Array:
    """Return whether any pair that is to be tested has both forecasts: (group, row)."""
    return has_partner(batch)[:, [benchmark in (None, name) for name in batch.models]].any(1)


class Sharing(NamedTuple):
    """This record holds the rows that the models of each case share.

    A case is a choice of some models, usually two, in one group.
    """

    batch: Batch
    groups: np.ndarray  # (case,): places in the batch
    models: np.ndarray  # (case, model)
    is_complete: np.ndarray  # (case, row)
    is_kept: np.ndarray  # complete, and of a weight above 0

    @classmethod
    def of(cls, batch: Batch, groups: np.ndarray, models: np.ndarray) -> "Sharing":
        """Return the shared rows of the `models` (case, model) in the `groups` (case,)."""
        observed, weights, blocks = batch.panel[1:4]
        is_known = ~np.isnan(observed[groups] + weights[groups] + blocks[groups])
        is_complete = partners(batch, groups, models) & is_known
        return cls(batch, groups, models, is_complete, is_complete & (weights[groups] > 0))

    @classmethod
    def named(cls, batch: Batch, models: Sequence[str]) -> "Sharing":
        """Return the one case of these models, in a batch of one group."""
        return cls.of(batch, np.zeros(1, int), np.array([list(map(batch.models.index, models))]))

    @property
    def about(self) -> np.ndarray:
        """Return the models' names as a message lists them, such as "'a' and 'b'": (case,)."""
        *others, last = self.batch.quoted_names[self.models.T]
        return reduce(lambda a, b: a + ", " + b, others) + " and " + last if others else last

    def take(self, cases: np.ndarray) -> "Sharing":
        return Sharing(self.batch, *(x[cases] for x in self[1:]))

    def is_testable(self, is_monitored: bool) -> np.ndarray:
        """Return whether each case has rows in more than one block: (case,).

        One block is enough under monitoring, because the sample will grow.
        """
        blocks = self.batch.panel.blocks[self.groups]
        low = blocks.min(1, where=self.is_kept, initial=np.iinfo("int32").max)
        has_signs = blocks.max(1, where=self.is_kept, initial=0) > low
        return self.is_kept.any(1) & (has_signs | is_monitored)

    def is_incomplete(self) -> np.ndarray:
        """Return whether each row lacks a value: (case, row).

        A row does not count if the table lists it for none of the case's models.
        """
        batch = self.batch
        is_listed = np.arange(batch.places.shape[1]) < batch.sizes[self.groups, None]
        if batch.source.positions:
            listed = np.array(
                [np.isfinite(batch.aligned(x)) for x in batch.source.positions.values()]
            )
            is_listed &= listed[self.models.T, self.groups].any(0)
        return is_listed & ~self.is_complete

    def failure(self, case: int) -> NoTest:
        """Return the error that says why a case cannot be tested."""
        batch, group, models = self.batch, self.groups[case], self.models[case]
        if count := self.is_kept[case].sum():
            return NoTest(too_short(batch.rule.of_group(group), count))
        has_values = self.is_complete[case].any()
        cause = "has a weight above 0 in `weights`" if has_values else "has every value"
        is_apart = len(models) == 2 and not partners(batch, group[None], models[None]).any()
        hint = _difference(batch, group, models) if is_apart and batch.source.keys else ""
        return NoTest(
            f"No row of {' and '.join(batch.names[models])} {cause}. Check that they cover the "
            f"same outcomes.{hint}"
        )

    def checked(self, spec: TestSpec, notes: Notes) -> np.ndarray:
        """Return the number of incomplete rows (case,), and add notes on the rows left out.

        Under `missing="raise"`, an incomplete row is an error.
        """
        batch, groups, models = self[:3]
        notes, about = notes.within(batch.numbers[groups]), self.about
        if batch.source.keys:
            rows = batch.has_forecast[groups[:, None], models].any(1).sum(1)
            paired = partners(batch, groups, models).sum(1)
            notes.add_where(
                paired < (1 - _UNPAIRED) * rows - 1e-9,
                "few_partners",
                about=about,
                paired=paired,
                rows=rows,
                column=lambda cases: Later(
                    partial(_separating_column, batch), groups[cases], models[cases]
                ),
            )
        is_incomplete = self.is_incomplete()
        dropped, first = is_incomplete.sum(1), is_incomplete.argmax(1)
        for case in np.flatnonzero(dropped)[: spec.missing == "raise"]:
            raise batch.error(
                groups[case],
                f"{about[case]} have {counted(dropped[case], 'incomplete row')}, such as "
                f"{batch.row_name(groups[case], first[case])}. Set `missing` to 'drop' to leave "
                "them out.",
            )
        notes.add_where(
            dropped > 0,
            "incomplete_rows",
            about=about,
            rows=dropped,
            row=lambda cases: batch.row_names(groups[cases], first[cases]),
        )
        return dropped


@dataclass(frozen=True, eq=False)
class Pairs:
    """This class holds pairs of models that share some rows, from any groups of one batch."""

    sharing: Sharing
    dropped: np.ndarray  # each pair's incomplete rows
    spec: TestSpec

    @cached_property
    def panel(self) -> Panel:
        """Return the pairs as the engine takes them: a panel (pair, 2, row) in time order.

        A row that a pair lacks keeps its place at weight 0, so that all pairs of a group draw the
        same signs.
        """
        batch, groups, models, _, is_kept = self.sharing
        forecasts, observed, weights, blocks, widening = batch.ordered.panel
        widening = None if widening is None else widening[groups]
        weights = weights[groups] * batch.in_order(is_kept, groups)
        weights /= weights.max(1, keepdims=True)
        return Panel(
            forecasts[groups[:, None], models], observed[groups], weights, blocks[groups], widening
        ).with_stand_ins()

    def take(self, is_kept: np.ndarray) -> "Pairs":
        if is_kept.all():  # which keeps what has been computed
            return self
        return Pairs(self.sharing.take(is_kept), self.dropped[is_kept], self.spec)

    @cached_property
    def n(self) -> np.ndarray:
        """Return the number of rows that each pair is tested on: (pair,)."""
        return self.panel.is_present.sum(1)

    @cached_property
    def blocks(self) -> np.ndarray:
        """Return each row's block, numbered from 0 among the pair's blocks: (pair, row)."""
        return self.panel.own_blocks()

    @cached_property
    def n_signs(self) -> np.ndarray:
        """Return the number of independent blocks: (pair,)."""
        return self.blocks[:, -1].astype(int) + 1

    @cached_property
    def about(self) -> np.ndarray:
        return self.sharing.about

    @cached_property
    def boundary(self) -> Boundary:
        """Return the boundary for repeated looks, at each pair's number of time points."""
        steps = self.sharing.batch.ordered.steps[self.sharing.groups]
        return Boundary(
            self.panel._replace(blocks=steps).own_blocks()[:, -1] + 1, self.spec.monitor
        )

    @property
    def are_chosen(self) -> np.ndarray:
        """Return whether the data chose the blocks: (pair,)."""
        return self.sharing.batch.rule.chosen[self.sharing.groups] > 0

    @property
    def rule(self) -> BlockRule:
        """Return the rule that divided the first pair's rows into blocks."""
        return self.sharing.batch.rule.of_group(self.sharing.groups[0])

    def own(self, notes: Notes) -> Notes:
        """Return a view of `notes` that takes masks (pair,), and files each under its group."""
        return notes.within(self.sharing.batch.numbers[self.sharing.groups])


def testable(batch: Batch, models: Sequence[str], is_monitored: bool = False) -> Sharing:
    """Return the case of these models in a batch of one group. Raise `NoTest` if it has no test."""
    sharing = Sharing.named(batch, models)
    if not sharing.is_testable(is_monitored)[0]:
        raise sharing.failure(0)
    return sharing


def lone_pair(batch: Batch, models: Sequence[str], spec: TestSpec, notes: Notes) -> Pairs:
    """Return these models of a batch of one group as one pair, and note the rows left out."""
    sharing = testable(batch, models, spec.monitor is not None or batch.tested.sum() == 1)
    return Pairs(sharing, sharing.checked(spec, notes), spec)


def shared_rows(batch: Batch, models: Sequence[str]) -> Rows:
    """Return the rows on which these models are tested, in a batch of one group."""
    return _rows(batch, models, testable(batch, models, is_monitored=True).is_kept[0])


def scored_rows(batch: Batch, model: str) -> Rows:
    """Return the rows on which one model is scored, in a batch of one group."""
    return _rows(batch, [model], batch.is_scored[0, batch.models.index(model)])


def _rows(batch: Batch, models: Sequence[str], is_kept: np.ndarray) -> Rows:
    """Return the rows that `is_kept` (row,) marks for these models, in a batch of one group."""
    numbers = np.flatnonzero(is_kept)
    forecasts, observed, weights, blocks = (x[0] for x in batch.panel[:4])
    return Rows(
        tuple(forecasts[batch.models.index(name), numbers] for name in models),
        observed[numbers],
        weights[numbers] / weights[numbers].max(),
        tuple(models),
        batch.source,
        batch.places[0, numbers],
        ranks(np.nan_to_num(blocks[numbers])),
        numbers,
        batch.rule.widening[0],
        int(ranks(batch.steps[0, numbers]).max()) + 1,
    )


def _keys_of(batch: Batch, group: int) -> dict[str, np.ndarray]:
    """Return the text of each key in one group, by the key's name in quotes."""
    places, source = batch.places[group, : batch.sizes[group]], batch.source
    return {repr(k): x[places] for k, x in zip(source.schema.keys, source.keys, strict=True)}


def _separating_column(batch: Batch, group: int, models: np.ndarray) -> str:
    """Return the column that best explains why rows of two models find no partner."""
    has_first, has_second = batch.has_forecast[group, models, : batch.sizes[group]]
    keys = {name: ranks(x) for name, x in _keys_of(batch, group).items()}

    def explained(key: str) -> int:
        """Count the rows whose key the other model lacks, or that differ in this key alone."""
        values, rest = keys[key], [x for name, x in keys.items() if name != key]
        others = np.unique([0 * values, *rest], axis=1, return_inverse=True)[1].ravel()
        return sum(
            np.isin(others[has_one & ~has_other], others[has_other]).sum()
            + 2 * np.isin(values[has_one], values[has_other], invert=True).sum()
            for has_one, has_other in ((has_first, has_second), (has_second, has_first))
        )

    paired = partners(batch, np.array([group]), models[None]).sum()
    if (has_first & has_second).sum() - paired > (has_first ^ has_second).sum():
        return batch.source.schema.columns["origin"]
    return max(keys, key=explained)


def _difference(batch: Batch, group: int, models: np.ndarray) -> str:
    """Return a sentence that names the column in which two models' rows differ, with examples."""
    column = _separating_column(batch, group, models)
    texts = _keys_of(batch, group).get(column)
    has_forecast = batch.has_forecast[group, :, : batch.sizes[group]]
    if texts is None or not has_forecast[models].any(1).all():
        return f" Their rows differ in {column}."
    cases = []
    for model, other in (models, models[::-1]):
        is_shared = np.isin(ranks(texts), ranks(texts)[has_forecast[other]])
        row = int(np.argmax(has_forecast[model] * (2 - is_shared)))
        cases.append(
            f"{batch.models[model]} has {texts[row]!r} in {batch.row_name(group, row, model)}"
        )
    return f" Their rows differ in {column}: {', and '.join(cases)}."
