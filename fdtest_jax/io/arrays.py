"""This module turns the arrays that a user passes to a function into checked rows."""

from collections.abc import Mapping

import numpy as np

from .._text import listed
from ..method import TestSpec
from ..notes import Notes
from ..rows import Rows
from ..source import Schema, Source
from ..targets import Target, is_law
from .codes import Codes
from .columns import as_floats, as_labels, check_alignment, refuse_unless_finite, shaped
from .matrices import rows_first, stated_levels
from .values import are_events
from .vocabulary import signs_of_gains


def from_arrays(
    forecasts: Mapping[str, object],
    columns: Mapping[str, object],
    spec: TestSpec,
    codes: Codes,
    notes: Notes,
) -> tuple[Rows, Target]:
    """Return the checked rows, and the target as it is tested.

    `columns` has the keys "observed", "weights" and "cluster".
    """

    def as_array(values: object, name: str) -> np.ndarray:
        array = codes.blanked(as_floats(values, name))
        refuse_unless_finite(np.atleast_1d(array), name, None)
        return array

    # A forecast may be called "observed", so the other columns are kept apart from them.
    given = {
        name: column for name, column in columns.items() if column is not None or name == "observed"
    }
    forecasts = {k: rows_first(forecast, given["observed"], k) for k, forecast in forecasts.items()}
    for name, forecast in forecasts.items():
        stated, levels = stated_levels(forecast), spec.target.form.levels
        if stated and levels and not (len(stated) == len(levels) and np.allclose(stated, levels)):
            raise ValueError(
                f"The columns of `{name}` are labelled with the levels {listed(stated)}. Give "
                "those in `target`, or choose the columns that it asks for."
            )
    target, converted = spec.target.convert_forecasts(forecasts, as_array, notes)
    others = {
        k: as_labels(column, k) if k == "cluster" else codes.blanked(shaped(column, k))
        for k, column in (given | {"observed": target.coded(given["observed"])}).items()
    }
    y = others["observed"]
    for name, forecast in converted.items():
        if is_law(forecasts[name]) and len(forecast) == 1:  # the same distribution in every row
            forecast = forecast.repeat(len(y), 0)
        converted[name] = shaped(forecast, name, target.columns)

    rename = {name: f"forecast {name}" if name in given else name for name in forecasts}
    arrays = {rename[name]: forecast for name, forecast in converted.items()} | others
    labelled = {rename[name]: forecast for name, forecast in forecasts.items()} | given
    check_alignment(labelled, arrays, rows_only=target is not spec.target)
    also = "That includes `missing_values`. " if codes.numbers else ""
    remedy = f"{also}Set missing='drop' to leave out incomplete rows."
    for name, array in arrays.items():
        refuse_unless_finite(array, name, None if spec.missing == "drop" else remedy)

    title = getattr(given["observed"], "name", None)
    schema = (
        Schema({"observed": repr(title)}, gains=signs_of_gains(str(title), converted))
        if title
        else Schema()
    )
    source = Source(schema=schema, clusters=others.get("cluster"), are_events=are_events(y))
    case_weights = others.get("weights", np.ones(len(y)))
    return Rows(tuple(converted.values()), y, case_weights, tuple(converted), source), target
