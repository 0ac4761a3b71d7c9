"""Whether the test suits the data, in the spirit of the paper's conditions C2 and C3."""

import numpy as np

from .._text import counted, quoted
from ..engine import row_totals
from ..method import TestSpec
from ..notes import Notes
from ..panel import Panel
from ..records import Diagnostics

_LARGEST = 3


def _autocorrelation(sums: np.ndarray) -> float:
    """Of their signed roots, in which a few rows cannot hide a dependence."""
    roots = np.sign(sums) * np.sqrt(np.abs(sums))
    roots -= roots.mean()
    return float((roots[1:] * roots[:-1]).sum() / ((roots * roots).sum() or 1))


def _concentration(terms: np.ndarray) -> float:
    squares = np.sort(terms**2)
    return float(squares[-_LARGEST:].sum() / (squares.sum() or 1))


def diagnose(pair: Panel, spec: TestSpec, has_scores: bool, notes: Notes) -> Diagnostics:
    """`has_scores` says whether any statistic or draw was other than 0."""
    first, second, about = pair.first, pair.second, quoted(pair.models)
    differs = (first != second).reshape(len(pair), -1).any(1)
    totals = row_totals(pair, spec) * pair.weights
    totals = totals if np.isfinite(totals).all() else np.nan_to_num(totals)
    scaled = totals / (np.abs(totals).max() or 1)
    sums = np.bincount(pair.blocks, scaled)
    sample = slice(None, None, 1 + first.size // 100_000)
    ties = np.unique(np.concatenate([first[sample], second[sample]]), return_counts=True)[1]
    rows, signs = (int(np.count_nonzero(x)) for x in (differs, np.bincount(pair.blocks, differs)))
    concentration = _concentration(sums)

    # Differences that come in spells are ordinary, and are why the data chose longer blocks.
    in_spells = pair.rule.chosen > 0
    ending, count = "_in_spells" * in_spells, rows if in_spells else signs
    if not rows:
        notes.add("identical", about=about)
    elif 0.5**signs > spec.significance >= 0.5**pair.n_signs:
        notes.add("few_differences" + ending, about=about, rows=rows, signs=signs)
    elif count >= 30 and (share := _concentration(scaled) if in_spells else concentration) > 0.9:
        notes.add(
            "concentration" + ending,
            about=about,
            largest=_LARGEST,
            count=counted(count, "row" if in_spells else "sign"),
            share=share,
            rows=[pair.row_name(i) for i in np.argsort(-abs(scaled))[:_LARGEST]],
        )
    if rows and not (has_scores or totals.any()):
        notes.add("equal_scores", about=about)
    tied_share = float(ties.max() / ties.sum())
    return Diagnostics(rows, signs, concentration, tied_share, _autocorrelation(sums))
