"""This module lists the names that people and tools give columns. A name only proposes a role.

Only the steps that assign roles may import this module. Later steps consult the roles.
"""

import re
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import NamedTuple, TypeVar

from .names import plain

Named = TypeVar("Named")


@lru_cache(4096)
def words_of(name: str) -> str:
    """Return the words of a name in lower case, so that `validTime_UTC` gives "valid time utc"."""
    return " ".join(map(plain, re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))))


class Names:
    """This holds whole names, the most customary first, and words that count within any name."""

    def __init__(self, whole: str = "", words: str = "") -> None:
        self._whole = [re.compile(x.replace("_", "")) for x in whole.split()]
        self._words = re.compile(rf"\b({'|'.join(words.split())})\b") if words else None

    def rank(self, name: str) -> int | None:
        """Return the place of a name among the customary ones, or None if it does not fit."""
        for place, pattern in enumerate(self._whole):
            if pattern.fullmatch(plain(name)):
                return place
        return len(self._whole) if self._words and self._words.search(words_of(name)) else None

    def __contains__(self, name: object) -> bool:
        return self.rank(str(name)) is not None

    def is_customary(self, name: str) -> bool:
        """Return whether a name is one of the whole names, and does not merely hold a word."""
        return self.rank(name) not in (None, len(self._whole))

    def among(self, items: Iterable[Named], name: Callable[[Named], str] = str) -> list[Named]:
        """Return the items whose names fit, with the most customary first."""
        fitting = [x for x in items if name(x) in self]
        return sorted(fitting, key=lambda x: (self.rank(name(x)), name(x)))


_UNITS = "second|minute|min|hour|hr|day|week|wk|month|quarter|year"
_SUBJECTS = (
    "location|place|region|state|country|county|city|fips|station|site|series|zone|area|province|"
    "district|basin|market|item|product|store|sku|ticker|symbol|asset"
)
_VALID = (
    "target_end_date target_date valid_date valid_time "
    "(target|valid|validity|verification|delivery)"
    "(date|time|datetime|day|week|month|quarter|year|period)"
)

OBSERVED = Names(
    "observed y truth actual actuals obs observation outcome true_value oracle_value y_true"
)
VALUE = Names("predicted predictions? forecast yhat pred y_pred fcst value mean")
LOSS = Names("loss test_error error score value")  # in a long table of losses
OUTCOME_VALUE = Names("value target")  # in a table of outcomes
MODEL = Names("model model_id model_name forecaster method")

LEVEL = Names("quantiles? quantile_level output_type_id percentiles?")
MAYBE_LEVEL = Names("level alpha tau q")
SETTING = Names("alpha tau q")  # which may as well be a model's parameter
MEMBER = Names(
    "sample_id member ensemble_member member_id reali[sz]ation ens_member number sample ensemble "
    "ens draw rep trajectory"
)
SAMPLE_ID = Names("sample_id")
CLASS = Names("predicted_label class category")
OUTPUT_TYPE = Names("output_type type")
HUB_TYPE, HUB_EVENT = Names("output_type"), Names("output_type_id")

VALID_TIME = Names(_VALID)
TIME = Names(f"{_VALID} ds datetime timestamp date dt time period t")
BARE_TIME = Names("time")  # which weather archives also use for the time of issue
YEAR = Names(
    "fy jahr annee anno ano",
    r"\w*year\w* \w*yr yyyy\w* season \w*date \w*time period week month quarter",
)
CALENDAR = ("year", "quarter", "month", "week", "day", "hour", "minute")
COUNTER = Names("t quarter month week day", "quarter month week")  # may count time on its own
TIME_PART = Names(" ".join(CALENDAR), " ".join(CALENDAR))
ORIGIN = Names(
    "cutoff reference_date origin_date forecast_date issue_date init_time origin round_id",
    "cutoff reference origin issued? init initiali[sz]ation vintage",
)
WINDOW = Names("fold split window", "fold resample")  # of a cross-validation
LEAD = Names(
    f"horizon forecast_horizon lead_time lead step f?h n?steps prediction_timedelta "
    f"(forecast|fcst)?lead(time)?(in)?(({_UNITS})s?|steps?|[hd])? ({_UNITS})s?lead "
    f"f(cst|orecast)?(hour|hr) (fcst|forecast)(period|step|day) ({_UNITS})s?out",
    r"\w*horizons? \w*ahead",
)
STEP = Names("step")  # which may as well count the rows or the dates
COUNTED_LEAD = Names("h", r"\w*horizons? \w*ahead")  # which is in steps, however large it is
VINTAGE = Names("as_of vintage vintage_date release_date release realtime_start issue version")

SERIES = Names(f"unique_id geo_value age_group ({_SUBJECTS})(id|code|key|no|nr|nbr|num|number)?")
LATITUDE = Names("lat latitude")
LONGITUDE = Names("lon longitude long")
QUANTITY = Names(
    "target target_(type|variable|name) scale scenario(id|name)? measure metric param(eter)? "
    "element indicator quantity kpi varname",
    "var variable units? uom",
)
SCENARIO = Names("scenario(id|name)?")  # all of which are held against the same outcomes
UNIT = Names("", "units? uom")
LABEL = Names(
    "day_of_(week|month|year) weekday dow number surface height depth expver",
    "id index row fold flag qc quality version run seed is has promo holiday weekend",
)
ROW_NUMBER = Names("index x row level_0")  # what a program adds when it writes a table

_PROFIT = Names("pnl pl pandl", "pnl pl p.l pandl profits?")
_RETURN = Names("", "ret returns? logret")
_LOSS = Names("", "loss losses")
_RISK = re.compile(r"VaR|(?i:(?<![a-z])(c?var|es)(?![a-z])|risk)")


def proposes_label(name: str) -> bool:
    """Return whether a name suggests any kind of label. A column without a name is one too."""
    times = TIME, TIME_PART, ORIGIN, WINDOW, LEAD
    others = SERIES, LATITUDE, LONGITUDE, MODEL, LEVEL, LABEL, ROW_NUMBER
    return not name or any(name in names for names in times + others)


def is_risk(name: str) -> bool:
    """Return whether a name suggests a value at risk or an expected shortfall."""
    return bool(_RISK.search(name))


def signs_of_gains(outcome: str, models: Iterable[str]) -> dict[str, int]:
    """Return for each model 1 if the outcomes are named as profits, −1 as losses, and else 0."""
    return {
        model: 1
        if outcome in _PROFIT or (outcome in _RETURN and is_risk(model))
        else -(outcome in _LOSS)
        for model in models
    }


def unit_in(text: str) -> str:
    """Return the unit of time in a name such as `lead_hours`, or in a cell such as "2 wk"."""
    match = re.search(f"({_UNITS})", plain(text)) or re.fullmatch(
        r"lead(?:time)?([hd])", plain(text)
    )
    return {"wk": "week", "hr": "hour"}.get(match[1], match[1]) if match else ""


class Ending(NamedTuple):
    """An ending says which part of a forecast a column holds. The `stem` names its model."""

    stem: str
    kind: str  # "level", "member", "bound", "parameter", or "" for a plain forecast
    level: float = float("nan")  # or a member's number
    is_sure: bool = True  # or else it may be the name of a model, as `ar_p2` is


_MARKS = "[ _.:-]"
_NUMBER = r"(?P<x>\d+(?:\.\d+)?)"


def _after_stem(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?:(?P<stem>.+?){_MARKS}+)?(?:{pattern})", re.IGNORECASE)


_INTERVAL = re.compile(rf"(?P<stem>.+)-(?P<end>lo|hi)-{_NUMBER}")  # of Nixtla's packages
_LEVEL = [
    _after_stem(r"(?:ql?|quantile)[_-]?(?P<x>0\.\d+)"),
    re.compile(rf"(?P<stem>.+)-q-{_NUMBER}"),
    re.compile(r"(?P<stem>)(?P<x>0\.\d+)"),
]
_MAYBE_LEVEL = [
    _after_stem(rf"(?!(?-i:VAR\d$))(?:p|q|quantile|percentile|pct|c?var){_MARKS}?{_NUMBER}%?"),
    _after_stem(rf"{_NUMBER}(?:%|th)"),
    re.compile(rf"(?P<stem>.*[a-z])[PQ]{_NUMBER}"),
]
_DECIMAL = _after_stem(r"(?P<x>0\.\d+)")
_MEDIAN = re.compile(r"(?P<stem>.+)-median|(?i:median)")
_MEMBER = _after_stem(rf"(?:member|mem|sample|reali[sz]ation|draw){_MARKS}?(?P<x>\d+)")
_MAYBE_MEMBER = re.compile(
    rf"(?P<stem>.*?)(?:{_MARKS}+(?:m|ens|p|r|s)?)?{_MARKS}*\d+", re.IGNORECASE
)
_BOUND = _after_stem(r"(?:lower|upper)(?:_bound)?(?:_?\d+)?|(?:lo|hi)_?\d+")
_PARAMETER = _after_stem("sd|std|se|loc|scale|df|mu|sigma|logits|probs|rate|total_count")


def _as_level(digits: str) -> float:
    """Return the share that a name means by 0.1, 10, 025 or 975."""
    number = float(digits)
    if re.fullmatch(r"[09]\d5|0\d\d|99\d", digits):
        return number / 1000
    return number / 100 if number >= 1 else number


def is_median(name: str) -> bool:
    return bool(_MEDIAN.fullmatch(name))


def may_end_in_setting(name: str) -> bool:
    """Return whether an ending may as well be part of a model's name, as in `ridge_0.1`."""
    is_marked = any(x.fullmatch(name) for x in [*_LEVEL, *_MAYBE_LEVEL])
    return is_median(name) or (bool(_DECIMAL.fullmatch(name)) and not is_marked)


def ending_of(name: str) -> Ending:
    """Return what the end of a column's name says, as `_q0.9` or `_member3` does."""
    if match := _INTERVAL.fullmatch(name):
        side = 1 if match["end"] == "hi" else -1
        return Ending(match["stem"], "level", 0.5 + side * float(match["x"]) / 200)
    if match := _MEDIAN.fullmatch(name):
        return Ending(match["stem"] or "", "level", 0.5)
    for pattern in [*_LEVEL, *_MAYBE_LEVEL, _DECIMAL]:
        if (match := pattern.fullmatch(name)) and 0 < (level := _as_level(match["x"])) < 1:
            return Ending(match["stem"] or "", "level", level, pattern in _LEVEL)
    if match := _MEMBER.fullmatch(name):
        return Ending(match["stem"] or "", "member", float(match["x"]))
    for kind, pattern in (("bound", _BOUND), ("parameter", _PARAMETER)):
        if match := pattern.fullmatch(name):
            return Ending(match["stem"] or "", kind)
    return Ending(name, "")


def is_part_of(name: str, stem: str, may_be_member: bool) -> bool:
    """Return whether a name has an ending, either after this stem or on its own."""
    ending = ending_of(name)
    is_member = may_be_member and stem_of_member(name) is not None
    return is_member or (bool(ending.kind) and ending.stem in ("", stem))


def stem_of_member(name: str) -> str | None:
    """Return what stands before the number in a name such as `gefs_m01`; None if it has none."""
    match = _MEMBER.fullmatch(name) or _MAYBE_MEMBER.fullmatch(name)
    return match and (match["stem"] or "")
