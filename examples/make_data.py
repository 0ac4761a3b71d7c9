"""Make the example tables from two public data sets. It needs the package vega_datasets.

Every forecast uses only earlier days or months. The models are simple on purpose.
"""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import norm
from vega_datasets import local_data

HERE = Path(__file__).parent
SECTORS = [
    *("mining_and_logging", "construction", "durable_goods", "nondurable_goods"),
    *("wholesale_trade", "retail_trade", "transportation_and_warehousing", "utilities"),
    *("information", "financial_activities", "professional_and_business_services"),
    *("education_and_health_services", "leisure_and_hospitality", "other_services", "government"),
]


def regression(x: np.ndarray, y: np.ndarray, start: int) -> tuple[np.ndarray, np.ndarray]:
    """Return each day's forecast from a fit on all earlier days, and that fit's typical error."""
    forecasts, errors = [], []
    for day in range(start, len(y)):
        slopes = np.linalg.lstsq(x[1:day], y[1:day])[0]
        forecasts.append(x[day] @ slopes)
        errors.append(np.std(y[1:day] - x[1:day] @ slopes))
    return np.array(forecasts), np.array(errors)


def weather(start: int = 366) -> dict[str, pd.DataFrame]:
    """Return Seattle's daily highs and its nights of frost, with forecasts from 2013 on."""
    days = local_data.seattle_weather()
    angles = np.outer(2 * np.pi * days.date.dt.day_of_year / 365.25, [1, 2])
    season = np.column_stack([np.ones(len(days)), np.sin(angles), np.cos(angles)])
    before = days[["temp_min", "temp_max", "precipitation", "wind"]].shift().to_numpy()
    highs = pd.DataFrame({"date": days.date, "high": days.temp_max})[start:]
    highs["persistence"] = before[start:, 1]
    highs["climate"] = regression(season, days.temp_max.to_numpy(), start)[0].round(1)
    frost = pd.DataFrame({"date": days.date, "frost": 1 * (days.temp_min <= 0)})[start:]
    for name, x in {"climate": season, "regression": np.hstack([season, before])}.items():
        frost[name] = norm.cdf(0, *regression(x, days.temp_min.to_numpy(), start)).round(3)
    return {"highs": highs, "frost": frost}


def jobs() -> pd.DataFrame:
    """Return each sector's monthly change in jobs, in thousands, with three forecasts of it."""
    changes = local_data.us_employment().set_index("month")[SECTORS].diff()
    past = changes.shift()
    tables = {"change": changes, "naive": past, "recent": past.rolling(3).mean()}
    tables["yearly"] = past.rolling(12).mean()
    table = pd.DataFrame({k: x.rename_axis(columns="sector").stack() for k, x in tables.items()})
    return table.dropna().round(1).reset_index()


def hub(levels: tuple[float, ...] = (0.1, 0.5, 0.9)) -> dict[str, pd.DataFrame]:
    """Return the files of a small forecast hub on jobs in four sectors, by their paths.

    Each model adds the quantiles of its last 24 errors to its point forecast.
    """
    sectors = ["construction", "durable_goods", "information", "retail_trade"]
    changes = local_data.us_employment().set_index("month")[sectors].diff().round(1)
    changes = changes.set_axis(pd.to_datetime(changes.index)).rename_axis(columns="sector")
    outcomes = changes.rename_axis("target_end_date").stack().dropna().rename("observation")
    files = {"target-data/time-series": outcomes.reset_index()}
    for model, months, start in (("baseline", 1, 2010), ("smooth", 6, 2010), ("late", 12, 2013)):
        point, parts = changes.rolling(months).mean(), {}
        for horizon in (1, 2):
            errors = (changes - point.shift(horizon)).rolling(24)
            for level in levels:
                parts[horizon, level] = (point + errors.quantile(level))[str(start) :].stack()
        names = ["horizon", "output_type_id", "reference_date", "sector"]
        table = pd.concat(parts).rename_axis(names).round(1).rename("value").reset_index()
        due = table.reference_date.dt.to_period("M") + table.horizon
        table = table.assign(target_end_date=due.dt.to_timestamp(), output_type="quantile")
        keys = ["reference_date", "sector", "horizon", "target_end_date", "output_type"]
        table = table[[*keys, "output_type_id", "value"]].sort_values(keys, kind="stable")
        files[f"model-output/{model}/{model}"] = table[table.target_end_date <= changes.index[-1]]
    return {f"hub/{path}": table for path, table in files.items()}


if __name__ == "__main__":
    for name, table in (weather() | {"jobs": jobs()} | hub()).items():
        (HERE / name).parent.mkdir(parents=True, exist_ok=True)
        table.to_csv(HERE / f"{name}.csv", index=False)
    shutil.copy(HERE / "highs.csv", HERE.parent / "fdtest_jax/cli")  # for the demo
