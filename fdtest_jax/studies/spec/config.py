"""This module checks the names and types of a sweep's keywords, from Python or a TOML file."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from ..._text import nearest
from ...method import PAPER, REFINED, Method, method_named
from .functions import Function

MAX_REPLICATIONS = 100_000_000

Count = Annotated[int, Field(ge=1, le=MAX_REPLICATIONS)]
Share = Annotated[float, Field(gt=0, lt=1)]
FunctionName = str | Function
StatisticName = str | float | Function
MethodName = Literal["paper", "refined"]
_COUNT = f"a whole number from 1 to {MAX_REPLICATIONS:,}"


def _key(default: Any, expected: str) -> Any:
    """Return a field with its default, and the words for what it expects."""
    return Field(default, description=expected)


class Case(BaseModel):
    """A case holds the keywords in which it differs from its sweep."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)

    design: FunctionName | None = None
    target: Any = None
    n: Count | None = None
    parameters: dict[str, Any] = {}
    horizon: Count | None = None
    block: Count | Literal["auto"] | None = None

    def changes(self) -> dict[str, Any]:
        return {name: value for name, value in self if value is not None}


class Config(BaseModel):
    """A config holds a sweep's keywords. Each description completes the sentence "Give …"."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)

    design: FunctionName = _key(..., "a design's name, 'module:function' or 'file.py:function'")
    vary: dict[str, Annotated[list[bool | int | float | str], Field(min_length=1)]] = _key(
        {}, "a list of values for each name, such as tau2 = [1.0, 1.1]"
    )
    parameters: dict[str, Any] = _key({}, "a value for each name, such as a = 0.4")
    cases: dict[str, Case] = _key(
        {}, f"a table for each name, with any of {', '.join(Case.model_fields)}"
    )
    static: list[str] = _key([], "a list of the parameters that fix a shape")
    n: Count | None = _key(None, _COUNT)
    replications: Count = _key(1000, _COUNT)
    target: Any = _key("mean", "a target such as 'quantile:0.05'")
    statistic: StatisticName | list[StatisticName] | None = _key(
        "T1", "'T1', 'T2', 'sup', a power, or a list of them, which may be empty"
    )
    null: str = _key("dominates", "'dominates' or 'equal'")
    method: MethodName | Annotated[list[MethodName], Field(min_length=1)] | None = _key(
        None, "'paper', 'refined', or a list of them"
    )
    draws: int = _key(999, "a whole number")
    key: Any = _key(0, "a whole seed")
    grid: str | int | list[float] = _key(
        "auto", "'auto', 'exact', a number of cells or a list of θ"
    )
    bounds: list[float] | None = _key(None, "[low, high]")
    horizon: Count | None = _key(None, _COUNT)
    block: Count | Literal["auto"] | None = _key(None, f"{_COUNT}, or 'auto'")
    independent: bool = _key(False, "true or false")
    threshold_weight: list[list[float]] | FunctionName | None = _key(
        None, "a function, or a list of points [θ, weight]"
    )
    precision: str = _key("float32", "'float32' or 'float64'")
    significance: Share | Annotated[list[Share], Field(min_length=1)] = _key(
        0.05, "a number between 0 and 1, or a list of them"
    )
    rivals: dict[str, FunctionName] | list[str] = _key(
        {}, "a list such as ['diebold_mariano'], or a function for each name"
    )
    metrics: dict[str, FunctionName] | list[str] = _key({}, "a function for each name")
    keep_pvalues: bool = _key(True, "true or false")
    null_region: Annotated[list[float], Field(min_length=2, max_length=2)] | None = _key(
        None, "[low, high]; either may be infinite"
    )
    power: Share = _key(0.8, "a number between 0 and 1")
    memory: Annotated[float, Field(gt=0, lt=1e6)] | None = _key(None, "a number of GiB above 0")
    batch_size: Count | None = _key(None, _COUNT)

    @property
    def methods(self) -> list[Method]:
        given = self.method or REFINED.name
        return list(map(method_named, [given] if isinstance(given, str) else dict.fromkeys(given)))

    @property
    def statistics(self) -> list[StatisticName]:
        if self.statistic is None:
            return []
        return self.statistic if isinstance(self.statistic, list) else [self.statistic]

    @property
    def plainly_named(self) -> str:
        """Return the method whose tests go by their statistic's name alone, such as "T1"."""
        return PAPER.name if self.method else REFINED.name

    def by_case(self) -> dict[str | None, "Config"]:
        """Return a config for each case. A config without cases is its own only case."""
        configs: dict[str | None, Config] = {}
        for name, case in self.cases.items():
            parameters = {"parameters": self.parameters | case.parameters}
            configs[name] = self.model_copy(update=case.changes() | parameters)
        return configs or {None: self}


def _plain(value: Any) -> Any:
    """Return a value with its tuples, ranges and arrays as lists of Python's own numbers."""
    if isinstance(value, Mapping):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return np.asarray(value).tolist() if hasattr(value, "__array__") else value


def _problem(error: Any, keywords: Mapping[str, Any]) -> str:
    """Return the message for one of pydantic's errors."""
    name, *inner = error["loc"]
    if error["type"] == "extra_forbidden" and not inner:
        hint = nearest({"seed": "key"}.get(name, name), Config.model_fields)
        return f"`{name}` is no key of a sweep. {hint} A design's own go under `parameters`."
    expected = Config.model_fields[name].description
    if error["type"] == "missing":
        return f"`{name}` is missing. Give {expected}."
    value = keywords[name]
    if name in ("vary", "cases") and inner and inner[0] in value:
        name, value = f"{name}.{inner[0]}", value[inner[0]]
    return f"`{name}` is {value!r}. Give {expected}."


def checked_config(keywords: Mapping[str, Any]) -> Config:
    """Return the config, or raise one error that lists all wrong keywords."""
    as_given = ("key", "parameters")
    keywords = {k: v if k in as_given else _plain(v) for k, v in keywords.items()}
    try:
        return Config(**keywords)
    except ValidationError as error:
        problems = dict.fromkeys(_problem(item, keywords) for item in error.errors())
        raise ValueError("\n".join(problems)) from None


def read_config(path: Path) -> dict[str, Any]:
    """Return the keywords in a TOML file."""
    try:
        keywords = tomllib.loads(path.read_text("utf-8-sig"))
    except OSError as error:
        raise ValueError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except (UnicodeError, tomllib.TOMLDecodeError) as error:
        raise ValueError(f"{path} is not TOML in UTF-8: {error}. Correct it.") from None
    if (version := keywords.pop("format_version", 1)) != 1:
        raise ValueError(
            f"{path} has `format_version` {version!r}, but this release reads 1. Upgrade."
        )
    return keywords
