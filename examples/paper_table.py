"""Table 1 of Ehm and Krüger (2018) beside the published p-values. See the README here."""

import argparse
import warnings
from typing import Any

import numpy as np
import pandas as pd

import fdtest_jax as fd

LEVEL = 0.05
PUBLISHED = {  # T1 and T2, for the null that this forecast dominates the other
    "spf": (0.987, 0.986),
    "probit": (0.010, 0.002),
    "qr_rv": (0.646, 0.916),
    "qr_abs": (0.000, 0.000),
}
DIFFERENCES = """
How this differs from the paper:
- The recession data, as distributed, have 183 rows; the paper says 186.
- For "spf dominates probit" the statistic is exactly 0, so p = 1. The published 0.987 does not
  count ties.
- The authors' DJIA forecasts (1,964 days) are not at hand. A rebuilt series (2,128 days) gives
  their conclusion, but not their p-values 0.646 and 0.916."""


def rolling_quantiles(returns: np.ndarray, predictor: np.ndarray, window: int) -> np.ndarray:
    """Forecast each return after the first `window` + 1 from the day before's predictor."""
    from statsmodels.regression.quantile_regression import QuantReg

    x, y = np.column_stack([np.ones(len(predictor)), predictor])[:-1], returns[1:]
    found = []
    for day in range(window, len(y)):
        with warnings.catch_warnings(action="ignore"):  # about the standard errors, which go unused
            fit = QuantReg(y[day - window : day], x[day - window : day]).fit(LEVEL, p_tol=1e-5)
        found.append(x[day] @ fit.params)
    return np.array(found)


def value_at_risk(flags: argparse.Namespace) -> pd.DataFrame:
    table = pd.read_csv(flags.returns, usecols=[flags.return_column, flags.volatility_column])
    returns, volatility = (
        table[x].to_numpy(float) for x in (flags.return_column, flags.volatility_column)
    )
    if not np.isfinite([returns, volatility]).all():
        raise ValueError(f"{flags.returns} has a missing value. Remove that row.")
    if not 2 < flags.window < len(returns) - 1:
        raise ValueError(f"--window must lie between 2 and {len(returns) - 1}, for these rows.")
    predictors = {"qr_rv": np.abs(volatility), "qr_abs": np.abs(returns)}
    forecasts = {k: rolling_quantiles(returns, x, flags.window) for k, x in predictors.items()}
    return pd.DataFrame(forecasts | {"ret": returns[flags.window + 1 :]})


def panel(title: str, data: Any, names: list[str], observed: str, target: Any) -> None:
    found = fd.compare(
        data, names, observed, target, statistic=["T1", "T2"], grid="exact", method="paper"
    )
    print(f"{title}, n = {found.results[0].n:,}\n{'null':26}statistic  p-value  published")
    for test in found.results:
        published = PUBLISHED[test.first][test.statistic_name == "T2"]
        null = f"{test.first} dominates {test.second}"
        print(f"{null:26}{test.statistic_name:9}{test.pvalue:9.4f}{published:11.3f}")
    print()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--recession", help="a table with the columns spf, probit and recession")
    source = parser.add_mutually_exclusive_group()
    source.add_argument("--forecasts", help="a table with the columns qr_rv, qr_abs and ret")
    source.add_argument("--returns", help="a CSV file of returns and volatility, oldest first")
    parser.add_argument("--return-column", default="ret")
    parser.add_argument("--volatility-column", default="rv", help="a volatility, not a variance")
    parser.add_argument("--window", type=int, default=2000, help="days in each regression")
    flags = parser.parse_args()
    if not (flags.recession or flags.forecasts or flags.returns):
        parser.error("give --recession, --forecasts or --returns")
    try:
        if flags.recession:
            panel(
                "Recession probabilities", flags.recession, ["spf", "probit"], "recession", "mean"
            )
        if flags.forecasts or flags.returns:
            data = flags.forecasts or value_at_risk(flags)
            title = "5% quantiles of returns (published: the DJIA)"
            panel(title, data, ["qr_rv", "qr_abs"], "ret", fd.Quantile(LEVEL))
    except (ValueError, OSError) as error:
        parser.error(str(error))
    print(DIFFERENCES.lstrip())


if __name__ == "__main__":
    main()
