"""This module checks whether the test suits the data, after the paper's conditions C2 and C3."""

import numpy as np

from .._arrays import group_sums, mean_of, nonzero, run_numbers, sampled_rows
from ..engine import row_totals
from ..notes import Later, Notes
from ..panel import Panel
from ..records import Diagnostics
from .pairing import Pairs

_LARGEST = 3
_SAMPLED_VALUES = 100_000  # of a forecast, in which ties are counted


def _autocorrelation(sums: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Return the lag-1 autocorrelation of the signed square roots of the block sums: (pair,).

    The roots keep a few large rows from hiding a dependence. `count` is each pair's number of
    blocks.
    """
    roots = np.copysign(np.sqrt(abs(sums)), sums)
    is_block = np.arange(sums.shape[1]) < count[:, None]
    roots = (roots - mean_of(roots, is_block)) * is_block
    return np.vecdot(roots[:, 1:], roots[:, :-1]) / nonzero(np.vecdot(roots, roots))


def _concentration(terms: np.ndarray) -> np.ndarray:
    """Return the share of the sum of squares that the three largest terms carry: (pair,)."""
    squares = np.partition(terms**2, -min(_LARGEST, terms.shape[1]))
    return squares[:, -_LARGEST:].sum(1) / nonzero(squares.sum(1))


def _tied_share(pairs: Panel) -> np.ndarray:
    """Return the share of all forecast values that equal the commonest value: (pair,)."""
    forecasts, counts = pairs.forecasts, pairs.is_present
    if counts.shape[1] > (size := _SAMPLED_VALUES // forecasts[0, 0, 0].size):
        rows, counts = sampled_rows(counts, size)
        forecasts = pairs.take_rows(rows).forecasts
    values = np.where(pairs.spread(counts[:, None]), forecasts, np.nan).reshape(len(counts), -1)
    ordered = np.sort(values)
    ties = group_sums(1.0 * ~np.isnan(ordered), run_numbers(ordered), values.shape[1])
    return ties.max(1) / ties.sum(1)


def diagnose(pairs: Pairs, has_scores: np.ndarray, notes: Notes) -> Diagnostics:
    """Return the diagnostics as arrays (pair,), and add notes where they cast doubt on the test.

    `has_scores` (pair,) says whether any statistic or draw differed from 0.
    """
    panel = pairs.panel
    spec = pairs.spec
    about = pairs.about
    notes = pairs.own(notes)
    differs = (panel.first != panel.second).reshape(*panel.weights.shape, -1).any(
        2
    ) & panel.is_present
    totals = np.nan_to_num(row_totals(panel, spec) * panel.weights)
    scaled = totals / nonzero(abs(totals).max(1, keepdims=True))
    size = pairs.n_signs.max()
    sums = group_sums(scaled, pairs.blocks, size)
    rows = differs.sum(1)
    signs = group_sums(differs, pairs.blocks, size).sum(1)
    concentration = _concentration(sums)

    notes.add_where(rows == 0, "identical", about=about)
    are_few = (
        (0.5**signs > spec.significance) & (spec.significance >= 0.5**pairs.n_signs) & (rows > 0)
    )

    def largest_rows(cases: np.ndarray) -> Later:
        batch, groups = pairs.sharing.batch, pairs.sharing.groups[cases]
        places = np.argsort(-abs(scaled[cases]), kind="stable")[:, :_LARGEST].T
        return Later(
            _listed, *(batch.row_names(groups, batch.ordered.rows[groups, x]) for x in places)
        )

    # Differences that come in spells are ordinary, and are why the data chose longer blocks.
    for ending, noun, is_kind, count, share in (
        ("", "sign", ~pairs.are_chosen, signs, concentration),
        ("_in_spells", "row", pairs.are_chosen, rows, _concentration(scaled)),
    ):
        notes.add_where(
            is_kind & are_few, "few_differences" + ending, about=about, rows=rows, signs=signs
        )
        notes.add_where(
            is_kind & ~are_few & (count >= 30) & (share > 0.9),
            "concentration" + ending,
            about=about,
            largest=_LARGEST,
            count=count,
            noun=noun,
            share=share,
            rows=largest_rows,
        )
    notes.add_where((rows > 0) & ~has_scores & ~totals.any(1), "equal_scores", about=about)
    return Diagnostics(
        rows, signs, concentration, _tied_share(panel), _autocorrelation(sums, pairs.n_signs)
    )


def _listed(*names: str) -> tuple[str, ...]:
    return names
