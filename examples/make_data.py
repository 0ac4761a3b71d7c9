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


if __name__ == "__main__":
    for name, table in (weather() | {"jobs": jobs()}).items():
        table.to_csv(HERE / f"{name}.csv", index=False)
    shutil.copy(HERE / "highs.csv", HERE.parent / "fdtest_jax/cli")  # for the demo
