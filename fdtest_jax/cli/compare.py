"""This module runs `fdtest compare`."""

import argparse
import io
import os
import sys
import warnings
from pathlib import Path
from typing import Any

from .. import _files
from ..api.compare import compare, dry_run
from ..io import input_files, the_model
from ..notes import DominanceWarning
from ..reports import details_text, frame_csv, gate_lines, render
from ..results import Comparison
from . import runtime
from .parser import KEYWORDS, as_flags


def run(flags: argparse.Namespace) -> int:
    """Run the comparison, and return the exit status: 1 if --require is not met, and else 0."""
    if flags.dry_run and (flags.require or flags.json or flags.csv or flags.plot or flags.report):
        raise ValueError("--dry-run tests nothing, so it has no result to write or to require.")
    if flags.require is not None and flags.margin is None:
        raise ValueError("--require needs --margin, the regret that is tolerable, such as 0.02.")
    if (flags.table or flags.predict) and (not flags.csv or (flags.table and flags.predict)):
        raise ValueError("--table and --predict each say what --csv holds. Give one, and --csv.")
    if (flags.predict or flags.table in ("combinations", "weights")) and not flags.combine:
        raise ValueError("There is no combination to write. Give --combine, such as weighted.")
    runtime.tune()
    keywords = {name: getattr(flags, name) for name in KEYWORDS if getattr(flags, name) is not None}
    more = [text for text in flags.forecasts if _is_data(text, Path(flags.file))]
    names = [_forecast(text) for text in flags.forecasts if text not in more]
    data = [flags.file, *more] if more else flags.file
    if flags.dry_run:
        return _dry_run(data, names or None, **keywords)
    comparison = show(flags, data, names or None, **keywords)
    return 0 if flags.require is None else _gate(comparison, flags.require, flags.margin)


def _dry_run(*arguments: Any, **keywords: Any) -> int:
    """Print how the data are read and what would be tested, and return the exit status 0."""
    try:
        print(as_flags(dry_run(*arguments, **keywords)))
    except ValueError as error:  # the roles may show why
        print(*map(as_flags, getattr(error, "__notes__", ())), sep="\n", flush=True)
        raise
    return 0


def _gate(comparison: Comparison, asked: str, margin: float) -> int:
    """Print whether the `asked` model is within the margin, and return 0 if so and else 1."""
    results = comparison._results
    model = the_model(asked, results.models, "--require")
    for line in gate_lines(results, model, margin):
        print(render.printable(as_flags(line)), file=sys.stderr)
    return 0 if model in comparison.within_margin else 1


def _is_data(text: str, first: Path) -> bool:
    """Return whether an argument names a further file or folder of data, and not a model.

    A model may have the name of a folder, so a folder counts only if `first` is a folder too.
    """
    path = Path(text)
    if os.path.isdir(text):
        return first.is_dir() and (path.is_absolute() or not (first / text).is_dir())
    return bool(path.suffix) and os.path.isfile(text)


def _forecast(text: str) -> str | dict[str, list[str]]:
    """Return "name=column1,column2" as a dict of the forecast's columns, and other text as is."""
    name, _, columns = text.partition("=")
    return {name: columns.split(",")} if name and "," in columns else text


def _figure_format(flags: argparse.Namespace) -> str:
    path = Path(flags.plot)
    kind = path.suffix.lower().removeprefix(".")
    if kind not in ("png", "pdf", "svg"):
        raise ValueError(f"--plot is {flags.plot!r}. Give a name that ends in .png, .pdf or .svg.")
    return kind


def _check_outputs(flags: argparse.Namespace, inputs: list[Path]) -> None:
    """Refuse output paths that clash or lack a folder, before doing work that would be lost."""
    files = [Path(x).expanduser() for x in (flags.plot, flags.report, flags.csv) if x is not None]
    if len({file.resolve() for file in files}) < len(files):
        raise ValueError("Two of --plot, --report and --csv name one file. Give each its own.")
    for file in files:
        _files.refuse_input(file, inputs)
        if not file.parent.is_dir():
            raise ValueError(f"There is no folder {file.parent} for {file.name}. Make it first.")


def show(flags: argparse.Namespace, *arguments: Any, **keywords: Any) -> Comparison:
    """Return the comparison, after printing it and writing the files that the flags ask for."""
    kind = None if flags.plot is None else _figure_format(flags)
    if flags.report is not None and not flags.report.lower().endswith((".html", ".htm")):
        raise ValueError(f"--report is {flags.report!r}. Give a name that ends in .html.")
    inputs = input_files(arguments[0], keywords.get("outcomes"), flags.predict)
    _check_outputs(flags, inputs)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DominanceWarning)  # printed below
        comparison = compare(*arguments, **keywords)
    for label, texts in (("Note", comparison.notes), ("Warning", comparison.warnings)):
        for text in texts:
            print(f"{label}: {render.printable(as_flags(text))}", file=sys.stderr)
    if flags.json:
        print(comparison.to_json().rstrip(), flush=True)
    else:
        print(as_flags(comparison._text("" if flags.details else "--details has all p-values.")))
        print(
            f"\n{details_text(comparison._results)}\n" if flags.details else "", end="", flush=True
        )
    if flags.predict:
        _files.saved(frame_csv(comparison.predict(flags.predict)), flags.csv, inputs)
    elif flags.csv:
        comparison.to_csv(flags.csv, flags.table or "tests")
    if flags.plot or flags.report:
        runtime.draw_without_a_screen()
    if flags.report:
        _files.saved(comparison._page(flags.line), flags.report, inputs)
    if kind is not None:
        from ..reports.figures import save

        image = io.BytesIO()
        save(comparison.plot(), image, kind)
        _files.write(flags.plot, image.getvalue(), inputs)
    return comparison
