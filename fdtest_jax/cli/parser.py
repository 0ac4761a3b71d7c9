"""This module defines the flags. It does not import JAX, so that --help is quick."""

import argparse
import re
import shlex
from collections.abc import Sequence
from typing import Any

from .._version import __version__


def _numbers(text: str) -> list[float]:
    try:
        return [float(word) for word in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r}: give numbers, with commas between") from None


def _grid(text: str) -> int | str | list[float]:
    """Return the value of --grid as a number of cells, a word, or a list of thresholds."""
    return int(text) if text.isdecimal() else text if text.isalpha() else _numbers(text)


def _block(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def _codes(text: str) -> list[str]:
    return text.split(",") if text.strip() not in ("", "[]") else []


def _points(text: str) -> str | list[list[float]]:
    """Return the value of --threshold-weight as a word, or as a list of [threshold, weight]."""
    return (
        text if text.isalpha() else [_numbers(point.replace(":", ",")) for point in text.split(",")]
    )


class _Bounds(argparse.Action):
    def __call__(self, parser: Any, namespace: Any, values: Any, option: Any = None) -> None:
        namespace.bounds = [number for numbers in values for number in numbers]


def _role(text: str) -> dict[str, str]:
    column, mark, role = text.rpartition("=")
    if not mark:
        raise argparse.ArgumentTypeError(f"{text!r}: write it like made_at=origin")
    return {column: role}


class _RoleFlag(argparse.Action):
    def __call__(self, parser: Any, namespace: Any, values: Any, option: Any = None) -> None:
        namespace.roles = (namespace.roles or {}) | values


_MANY: dict[str, Any] = {"action": "append"}
# Each is a keyword of `compare`: a placeholder, its help, and what argparse needs besides.
_COMPARE: dict[str, dict[str, tuple[str | None, str, dict[str, Any]]]] = {
    "the table": {
        "observed": ("COLUMN", "the outcomes", {}),
        "outcomes": ("FILE", "a second table that holds the outcomes", {}),
        "on": ("COLUMN", "joins the outcomes; A=B where the names differ; repeatable", _MANY),
        "vintage": ("WHICH", "the outcomes' release: latest, first, or that at a date", {}),
        "time": ("COLUMN", "orders the rows; found if it is obvious", {}),
        "where": ("COLUMN=VALUE", "keep rows; also !=, <, <=, > and >=; repeatable", _MANY),
        "by": (
            "COLUMN",
            "compare for each value; each hour, weekday, week, month, quarter or year; or "
            "each fifth of a column, as vol:5",
            _MANY,
        ),
        "slices": ("COLUMN", "compare all rows, and each value on its own; repeatable", _MANY),
        "scale": (
            "HOW",
            "divide each series by a column, by naive or naive:12 as for MASE, or by forecast; "
            "or take the log",
            {},
        ),
        "missing": ("RULE", "drop (default) or raise, for incomplete rows", {}),
        "missing_values": (
            "CODE,...",
            "such as -999, which means missing; repeatable. '' says that such values are real",
            {"type": _codes, "action": "extend"},
        ),
        "model_column": ("COLUMN", "the models of a long table", {}),
        "value_column": ("COLUMN", "their forecasts; repeat for several columns", _MANY),
        "level_column": ("COLUMN", "their quantile levels", {}),
        "role": (
            "COLUMN=ROLE",
            "say that a column is an origin, a lead, a series, known or unused; repeatable",
            {"type": _role, "action": _RoleFlag, "dest": "roles"},
        ),
        "id_columns": ("COLUMN", "identifies an outcome (default: found); repeatable", _MANY),
    },
    "the test": {
        "target": (
            "TARGET",
            "mean, median, quantile:0.05, expectile:0.9, huber:LEVEL,CAP, quantiles, "
            "quantiles:0.1,0.9, interval:0.9, shortfall:0.025, shortfall:0.975,upper, "
            "distribution, classes, ordered:low,mid,high, or loss for a table of losses "
            "(default: by the table's levels or samples, else mean)",
            {},
        ),
        "costs": (
            "OVER,UNDER",
            "of a false alarm and a miss, or of a unit too many and a unit too few",
            {"type": _numbers},
        ),
        "combine": (
            "HOW",
            "add average, weighted, local or selection as a model; repeatable",
            {"type": _codes, "action": "extend"},
        ),
        "statistic": ("NAME", "T1 (default), T2, sup or a power; repeat for several", _MANY),
        "null": ("NULL", "dominates (default), or equal for a two-sided test", {}),
        "method": ("NAME", "refined (default), or paper for the paper's own test", {}),
        "significance": ("P", "the verdict's error rate (default: 0.05)", {"type": float}),
        "benchmark": ("MODEL", "test each model against this one only", {}),
        "adjust": ("NAME", "stepdown (default), or holm", {}),
        "margin": ("SHARE", "the regret that is tolerable, such as 0.02", {"type": float}),
        "monitor": (
            "TIMES",
            "hold however often you look; give roughly the sample size at which you will decide",
            {"type": int},
        ),
        "draws": ("N", "random sign vectors (default: 9999)", {"type": int}),
        "seed": ("N", "of the signs (default: 0)", {"type": int, "dest": "key"}),
        "grid": ("GRID", "auto, exact, a number of cells, or thresholds: 0,0.5,1", {"type": _grid}),
        "bounds": (
            "LOW,HIGH",
            "test on these thresholds only",
            {"type": _numbers, "nargs": "+", "action": _Bounds},
        ),
        "weights": ("COLUMN", "case weights", {}),
        "threshold_weight": (
            "T:W,...",
            "weights W at thresholds T, joined; or log, for the log loss",
            {"type": _points},
        ),
        "precision": ("NAME", "auto (default), float32 or float64", {}),
    },
    "dependence between rows": {
        "horizon": ("H", "steps ahead; sets the block length", {"type": int}),
        "block": (
            "N|SPAN|auto",
            "a number of distinct times, a span such as 1D, or auto (default): as the data choose",
            {"type": _block},
        ),
        "cluster": ("COLUMN", "rows with one label lie in one block", {}),
        "independent": (None, "each row is a block of its own", {"action": "store_true"}),
    },
    "ensembles and grids": {
        "dim": (
            "NAME",
            "the rows' dimension in a NetCDF file (default: time); repeat to pool",
            _MANY,
        ),
        "member": ("NAME", "the dimension or column of the members, or of the classes", {}),
    },
    "for an ambiguous file": {
        "separator": ("CHAR", "one character, tab or space", {}),
        "decimal": ("CHAR", "the decimal mark: . or ,", {}),
        "date_order": ("ORDER", "dmy or mdy", {}),
        "time_format": ("FORMAT", "how times are spelled, such as '%%Y%%m%%d %%H:%%M'", {}),
        "time_zone": ("ZONE", "of the times that state none, such as UTC", {}),
        "encoding": ("NAME", "such as cp1250", {}),
        "sheet": ("NAME", "of a workbook", {}),
    },
}
KEYWORDS = [
    more.get("dest", name) for part in _COMPARE.values() for name, (*_, more) in part.items()
]


# What `fdtest compare --help` shows. The others wait behind --help-all.
_USUAL = {"file", "forecasts", "observed", "outcomes", "target", "benchmark", "costs"}
_USUAL |= {"by", "where", "horizon", "help", "help_all"}
_USUAL |= {"dry_run", "details", "json", "plot", "report", "csv"}


def as_flags(message: str) -> str:
    """Return a message of the library with each `keyword` written as its --flag."""

    def flag(match: re.Match[str]) -> str:
        name = {"key": "seed", "roles": "role"}.get(match[1], match[1]).replace("_", "-")
        return f"--{name}" if match[1] in KEYWORDS else match[0]

    return re.sub(r"`(\w+)`", flag, message)


class _Parser(argparse.ArgumentParser):
    def __init__(self, command: str = "", **options: Any) -> None:
        # An abbreviation that works today would break with the next flag.
        super().__init__(f"fdtest {command}".strip(), allow_abbrev=False, **options)
        self._negative_number_matcher = re.compile(r"-(\d|\.\d|inf)")  # as in --bounds -3,0
        self.set_defaults(command=command, reword=str if command == "sweep" else as_flags)


def _add_output(parser: argparse._ActionsContainer) -> None:
    parser.add_argument("--details", action="store_true", help="also print all p-values")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("--plot", metavar="FILE", help="write the figure: png, pdf or svg")
    parser.add_argument("--report", metavar="FILE", help="write one HTML page to send on")


def _demo() -> argparse.ArgumentParser:
    parser = _Parser("demo", description="compare two forecasts; needs no files and no network")
    _add_output(parser)
    parser.set_defaults(csv=None, predict=None)
    return parser


class _HelpAll(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object) -> None:  # type: ignore[override]
        _compare(is_brief=False).print_help()
        parser.exit()


def _compare(is_brief: bool = True) -> argparse.ArgumentParser:
    """Return the parser of `fdtest compare`. A brief one shows only the usual flags in its help."""
    parser = _Parser(
        "compare",
        description="test the forecasts in a table against each other",
        usage="%(prog)s FILE [FORECAST ...] --observed COLUMN [options]",
    )
    parser.add_argument(
        "file",
        metavar="FILE",
        help="CSV, Parquet, Arrow, xlsx, Stata or NetCDF; a hub's folder; - is stdin",
    )
    parser.add_argument(
        "forecasts",
        metavar="FORECAST",
        nargs="*",
        default=[],
        help="a column, a model, name=column1,column2, or another model's file (default: the "
        "obvious ones)",
    )
    parser.add_argument("--help-all", action=_HelpAll, nargs=0, help="show every flag, and exit")
    for title, flags in _COMPARE.items():
        group = parser.add_argument_group(title)
        for name, (placeholder, text, more) in flags.items():
            shown: dict[str, Any] = {"metavar": placeholder} if placeholder else {}
            group.add_argument(f"--{name.replace('_', '-')}", help=text, **shown, **more)
    _add_output(output := parser.add_argument_group("the output"))
    output.add_argument(
        "--dry-run", action="store_true", help="show how the data are read, and test nothing"
    )
    output.add_argument("--csv", metavar="FILE", help="write a row for each group and test")
    output.add_argument(
        "--table",
        metavar="NAME",
        choices=["tests", "leaderboard", "scorecard", "ranking", "combinations", "weights"],
        help="what --csv holds: tests (default), leaderboard, scorecard, ranking, combinations "
        "or weights",
    )
    output.add_argument(
        "--predict", metavar="FILE", help="combine these new forecasts, and write them to --csv"
    )
    output.add_argument(
        "--require",
        metavar="MODEL",
        help="exit with status 1 unless its regret is shown to be within --margin",
    )
    for action in parser._actions if is_brief else ():
        action.help = action.help if action.dest in _USUAL else argparse.SUPPRESS
    return parser


def _sweep() -> argparse.ArgumentParser:
    parser = _Parser("sweep", description="run or carry on a study of size and power")
    add = parser.add_argument
    add("config", metavar="CONFIG", help="a TOML file; one that names a function runs its code")
    add("--out", metavar="DIR", required=True, help="for results and checkpoints")
    add("--replications", metavar="N", type=int, help="in place of the config's; more extend a run")
    add = parser.add_argument_group("several hosts").add_argument
    add("--distributed", action="store_true", help="join the other processes of a Slurm job")
    add("--coordinator", metavar="HOST:PORT", help="without Slurm: the address of process 0")
    add("--processes", metavar="N", type=int, help="with --coordinator: their number")
    add("--process-id", metavar="I", type=int, help="with --coordinator: this one's, from 0")
    return parser


def commands() -> dict[str, argparse.ArgumentParser]:
    return {"demo": _demo(), "compare": _compare(), "sweep": _sweep()}


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    """Return the parsed flags, with the whole command line as `line`.

    Parsing takes two steps, because argparse's subcommands cannot take names after flags.
    """
    known = commands()
    top = _Parser(
        usage="%(prog)s [-h] [--version] COMMAND ...",
        description="Test whether one forecast dominates another (Ehm and Krüger 2018).",
        epilog="commands:\n" + "".join(f"  {k:9}{v.description}\n" for k, v in known.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    top.add_argument("--version", action="version", version=f"fdtest-jax {__version__}")
    top.add_argument("name", metavar="COMMAND", choices=known, help="each has its own --help")
    top.add_argument("rest", nargs=argparse.REMAINDER, help=argparse.SUPPRESS).required = False
    chosen = top.parse_args(arguments)
    flags = known[chosen.name].parse_intermixed_args(chosen.rest)
    flags.line = shlex.join(["fdtest", chosen.name, *chosen.rest])
    return flags
