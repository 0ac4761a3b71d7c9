"""The rows that some models share."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._arrays import distinct
from .._text import counted, quoted
from ..group_records import GroupResult
from ..method import TestSpec, ranks
from ..notes import Notes
from ..panel import Numbering, Panel
from ..records import Coverage, Pair, Pairing

_UNPAIRED = 0.2  # of a pair's rows may lack a partner without a warning


class NoTest(ValueError):
    """These rows allow no test. Among many pairs, that need not stop the others."""


class NoRows(NoTest):
    """In a grid, such a cell is masked."""


def pairs_of(models: Sequence[str], benchmark: str | None) -> list[Pair]:
    return [x for x in itertools.combinations(models, 2) if benchmark is None or benchmark in x]


def _is_complete(panel: Panel, models: Sequence[str]) -> np.ndarray:
    return panel.partners(models) & ~np.isnan(panel.observed + panel.weights + panel.blocks)


def _is_incomplete(panel: Panel, models: Sequence[str]) -> np.ndarray:
    """A row that none of these models has does not count."""
    source = panel.source
    is_listed = not source.positions or np.isfinite(panel.aligned(source.first_positions(models)))
    return ~_is_complete(panel, models) & is_listed


def shared_rows(panel: Panel, models: Sequence[str]) -> Panel:
    """For the engine: without the rows that lack a value or weigh nothing."""
    complete = _is_complete(panel, models)
    kept = complete & (panel.weights > 0)
    if not kept.any():
        cause = "has a weight above 0 in `weights`" if complete.any() else "has every value"
        is_apart = panel.source.keys and len(models) == 2 and not panel.partners(models).any()
        hint = _difference(panel, *models) if is_apart else ""
        raise NoRows(
            f"No row of {' and '.join(models)} {cause}. Check that they cover the same "
            f"outcomes.{hint}"
        )
    shared = panel.of(models) if kept.all() else panel.of(models).take(np.flatnonzero(kept))
    blocks = ranks(shared.blocks).astype("int32")
    if len(blocks) > 1 and not blocks.any() and not panel.rule.will_grow:
        raise NoTest(
            f"With {panel.rule.words}, all {len(blocks):,} rows share one sign, and nothing can be "
            "tested. Give a shorter `block` or `horizon`, or a finer `cluster`."
        )
    return replace(
        shared,
        weights=shared.weights / shared.weights.max(),
        blocks=blocks,
        numbering=_numbering(panel, kept),
        dropped=0 if complete.all() else int(_is_incomplete(panel, models).sum()),
    )


def _numbering(panel: Panel, kept: np.ndarray) -> Numbering | None:
    if (kept == panel.tested).all() or (kept & ~panel.tested).any():
        return None
    blocks, own = ranks(panel.blocks[panel.tested]).astype("int32"), kept[panel.tested]
    rows = np.flatnonzero(own).astype("int32")
    return Numbering(int(blocks.max()) + 1, distinct(blocks[own]), rows)


def checked_rows(panel: Panel, models: Sequence[str], spec: TestSpec, notes: Notes) -> Panel:
    """`shared_rows`, with what must be said of the others."""
    shared, about = shared_rows(panel, models), quoted(models)
    if panel.source.keys:
        rows = np.any([panel.present[name] for name in models], 0).sum()
        if (paired := panel.partners(models).sum()) < (1 - _UNPAIRED) * rows - 1e-9:
            column = _separating_column(panel, *models)
            notes.add("few_partners", about=about, paired=paired, rows=rows, column=column)
    if shared.dropped:
        row = panel.row_name(int(_is_incomplete(panel, models).argmax()))
        if spec.missing == "raise":
            raise ValueError(
                f"{about} have {counted(shared.dropped, 'incomplete row')}, such as {row}. Set "
                "`missing` to 'drop' to leave them out."
            )
        notes.add("incomplete_rows", about=about, rows=shared.dropped, row=row)
    return shared


def _separating_column(panel: Panel, first: str, second: str) -> str:
    """The one that best explains why rows of two models find no partner."""
    a, b, schema = panel.present[first], panel.present[second], panel.source.schema
    keys = {k: ranks(panel.aligned(x)) for k, x in zip(schema.keys, panel.source.keys, strict=True)}

    def explained(key: str) -> int:
        """Rows with a value that the other model never has, or that differ in this alone."""
        own, rest = keys[key], [x for name, x in keys.items() if name != key]
        others = np.unique([0 * own, *rest], axis=1, return_inverse=True)[1].ravel()
        return sum(
            np.isin(others[x & ~y], others[y]).sum()
            + 2 * np.isin(own[x], own[y], invert=True).sum()
            for x, y in ((a, b), (b, a))
        )

    if (a & b & panel.horizons_differ([first, second])).sum() > (a ^ b).sum():
        return schema.columns["origin"]
    return repr(max(keys, key=explained))


def _difference(panel: Panel, first: str, second: str) -> str:
    """With a value of each model that the other lacks, if there is one."""
    column, source = _separating_column(panel, first, second), panel.source
    texts = dict(zip(map(repr, source.schema.keys), source.keys, strict=True)).get(column)
    if texts is None or not (panel.present[first].any() and panel.present[second].any()):
        return f" Their rows differ in {column}."
    texts, cases = panel.aligned(texts), []
    for own, other in ((first, second), (second, first)):
        is_shared = np.isin(ranks(texts), ranks(texts)[panel.present[other]])
        row = int(np.argmax(panel.present[own] * (2 - is_shared)))
        cases.append(f"{own} has {texts[row]!r} in {panel.row_name(row, own)}")
    return f" Their rows differ in {column}: {', and '.join(cases)}."


def coverage_of(panel: Panel) -> dict[str, Coverage]:
    count, has_outcome, coverage = sum(panel.present.values()), ~np.isnan(panel.observed), {}
    for name, rows in panel.present.items():
        partnered = rows & (count > 1)
        if panel.source.leads.step:
            others = (panel.partners([name, x]) for x in panel.models if x != name)
            partnered = np.logical_or.reduce([rows & False, *others])
        coverage[name] = Coverage(
            *(int(np.count_nonzero(x)) for x in (rows, partnered, rows & has_outcome))
        )
    return coverage


def pairing_of(groups: Sequence[GroupResult]) -> Pairing:
    """With the counts summed over the groups."""
    models: dict[str, Coverage] = {}
    for name, own in (item for group in groups for item in group.coverage.items()):
        models[name] = Coverage(*map(sum, zip(own, models.get(name, (0, 0, 0)), strict=True)))
    schema = groups[0].schema
    return Pairing(dict(schema.roles), schema.keys, schema.joined_on, models)
