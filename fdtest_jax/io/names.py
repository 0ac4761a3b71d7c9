"""Names as people spell them, and those that known tools give their columns."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from .._text import nearest


def _words(text: str) -> list[str]:
    return text.split()


# In each list, an earlier name goes before a later one.
OBSERVED = _words("observed y truth actual actuals obs observation outcome true_value oracle_value")
MODEL = _words("model model_id model_name forecaster method")
VALUE = _words("value predicted prediction forecast yhat pred y_pred")
LEVEL = _words("quantile quantile_level output_type_id percentile")
MAYBE_LEVEL = _words("level alpha tau q")
MEMBER = _words(
    "sample_id member ensemble_member member_id realization realisation ens_member number sample "
    "ensemble ens draw rep trajectory"
)
CLASS = _words("predicted_label class category")
VALID = _words("target_end_date target_date valid_date valid_time")
TIME = VALID + _words("ds datetime timestamp date dt time period t")
ORIGIN = _words("cutoff reference_date origin_date forecast_date issue_date init_time origin")
MAYBE_ORIGIN = _words(
    "init init_date initialization_time forecast_reference_time reference_time issue_time "
    "vintage_date vintage"
)
HORIZON = _words("horizon forecast_horizon lead_time lead step")
VINTAGE = _words("as_of vintage vintage_date release_date release realtime_start issue version")
CALENDAR = _words("year quarter month week day hour")
# What is forecast, in ways that may differ in their unit:
QUANTITIES = _words("target target_type target_variable variable scale")
SUBJECTS = QUANTITIES + _words(
    "location location_id location_code place region state country county city fips geo_value "
    "station station_id site site_id unique_id series series_id "
    "zone area province district basin market item_id product store store_id sku ticker symbol "
    "asset age_group scenario scenario_id scenario_name"
)
COORDINATES = _words("lat latitude lon longitude")
LONGITUDES = _words("lon longitude long")
_UNIT = "(minute|min|hour|hr|day|week|wk|month|quarter|year)s?"
_AHEAD = re.compile(
    rf".*(horizon|ahead).*|(forecast|fcst)?lead(time)?(in)?({_UNIT}|steps?|[hd])?|{_UNIT}lead|f?h|"
    r"f(cst|orecast)?hour|forecast(period|step)|predictiontimedelta|n?steps"
)
_HOURS = {"min": 1 / 60, "hou": 1, "hr": 1, "h": 1, "day": 24, "d": 24, "wee": 168, "wk": 168}
_HOURS |= {"sec": 1 / 3600, "mon": 730.5, "qua": 2191.5, "yea": 8766}
_LABEL = re.compile(r"(^|[\W_])(id|index|row|fold|flag|qc|quality|version|run|seed)([\W_]|$)", re.I)


def plain(name: object) -> str:
    """A name without its case, accents and punctuation."""
    return _plain(str(name))


@lru_cache(4096)
def _plain(text: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", text).casefold() if c.isalnum())


def is_among(name: object, names: Iterable[str]) -> bool:
    return plain(name) in map(plain, names)


def is_horizon(name: str) -> bool:
    """In any unit, as in `lead_hours` or `days_ahead`."""
    return bool(_AHEAD.fullmatch(plain(name))) and "horizontal" not in plain(name)


def hours_in(unit: str) -> float | None:
    """Of a unit of time, such as "days"."""
    return _HOURS.get(plain(unit)[:3])


def unit_in(name: str) -> str | None:
    """That a lead's name states, as `lead_hours` does."""
    match = re.search(_UNIT, plain(name)) or re.fullmatch(r"lead(?:time)?([hd])", plain(name))
    return match and match[1]


def suggests_a_label(name: str) -> bool:
    """Its contents have the last word."""
    others = [*TIME, *ORIGIN, *MAYBE_ORIGIN, *CALENDAR, *HORIZON, *SUBJECTS, *MODEL, ""]
    return is_among(name, others) or is_horizon(name) or bool(_LABEL.search(name))


def matching(name: object, names: list[str]) -> list[int]:
    """Where a name stands: as it is written, or else in another spelling."""
    exact = [i for i, other in enumerate(names) if other == str(name)]
    return exact or [i for i, other in enumerate(names) if plain(other) == plain(name) != ""]


def the_model(name: str, models: list[str], option: str) -> str:
    places = matching(name, models)
    if len(places) != 1:
        raise ValueError(f"{option} {name!r} is not among the forecasts. {nearest(name, models)}")
    return models[places[0]]
