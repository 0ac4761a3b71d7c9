"""`fdtest compare`."""

import argparse
import io
import os
import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from .._notes import DominanceWarning
from ..procedures import compare
from ..reports import render
from ..results import Comparison
from ..tables import the_model
from . import runtime
from .parser import KEYWORDS, as_flags


def run(flags: argparse.Namespace) -> int:
    if flags.require is not None and flags.margin is None:
        raise ValueError("--require needs --margin, the regret that is tolerable, such as 0.02.")
    runtime.tune()
    keywords = {name: getattr(flags, name) for name in KEYWORDS if getattr(flags, name) is not None}
    more = [text for text in flags.forecasts if _is_data(text, Path(flags.file))]
    names = [_forecast(text) for text in flags.forecasts if text not in more]
    comparison = show(flags, [flags.file, *more] if more else flags.file, names or None, **keywords)
    return 0 if flags.require is None else _gate(comparison, flags.require, flags.margin)


def _gate(comparison: Comparison, asked: str, margin: float) -> int:
    model = the_model(asked, comparison._survey.groups.models, "--require")
    passes = model in comparison.within_margin
    shown = f"{'is' if passes else 'is not'} shown to be at most {100 * margin:g}%"
    print(render.printable(f"fdtest: the regret of {model} {shown}."), file=sys.stderr)
    return 0 if passes else 1


def _is_data(text: str, first: Path) -> bool:
    """Whether an argument is another file or folder. A model may have a folder's name."""
    path = Path(text)
    if os.path.isdir(text):
        return first.is_dir() and (path.is_absolute() or not (first / text).is_dir())
    return bool(path.suffix) and os.path.isfile(text)


def _forecast(text: str) -> Any:
    """name=column1,column2 is a forecast of several columns; anything else is a name."""
    name, _, columns = text.partition("=")
    return {name: columns.split(",")} if name and "," in columns else text


def _figure_format(flags: argparse.Namespace) -> str:
    path = Path(flags.plot)
    kind = path.suffix.lower().removeprefix(".")
    if kind not in ("png", "pdf", "svg"):
        raise ValueError(f"--plot is {flags.plot!r}. Give a name that ends in .png, .pdf or .svg.")
    return kind


def show(flags: argparse.Namespace, *arguments: Any, **keywords: Any) -> Comparison:
    """Compare, and print the result as the flags ask."""
    kind = None if flags.plot is None else _figure_format(flags)
    if flags.report is not None and not flags.report.lower().endswith((".html", ".htm")):
        raise ValueError(f"--report is {flags.report!r}. Give a name that ends in .html.")
    inputs = [*np.ravel(arguments[0]), keywords.get("outcomes")] if flags.csv else []
    if any(x and Path(x).resolve() == Path(flags.csv).resolve() for x in inputs):
        raise ValueError("--csv names a file that is to be read. Give another name.")
    for flag, file in (("--plot", flags.plot), ("--report", flags.report), ("--csv", flags.csv)):
        if file is not None and not Path(file).parent.is_dir():
            raise ValueError(f"{flag}: there is no folder {Path(file).parent}. Make it first.")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DominanceWarning)  # printed below
        comparison = compare(*arguments, **keywords)
    for label, texts in (("Note", comparison.notes), ("Warning", comparison.warnings)):
        for text in texts:
            print(f"{label}: {render.printable(as_flags(text))}", file=sys.stderr)
    print(comparison.to_json().rstrip() if flags.json else comparison._summary(), flush=True)
    if flags.csv:
        comparison.to_csv(flags.csv)
    if flags.plot or flags.report:
        runtime.draw_without_a_screen()
    if flags.report:
        render.saved(comparison._page(flags.line), flags.report)
    if kind is not None:
        from ..reports.figures import save

        image = io.BytesIO()  # a failure must not cost an earlier file
        save(comparison.plot(), image, kind)
        Path(flags.plot).write_bytes(image.getvalue())
    return comparison
