"""New forecasts, which have no outcomes yet, are read here as the earlier ones were."""

from collections.abc import Sequence
from dataclasses import replace

from ..notes import Notes
from ..targets import Form
from .forms import Matrices, extract_matrix_forecasts
from .grids import is_gridded
from .groups import Groups
from .request import Data
from .role_table import OF_SERIES, ByKeyword, Role

_KEPT = *OF_SERIES, Role.TIME, Role.ORIGIN, Role.LEAD, Role.MODEL, Role.UNUSED


def load_new(
    data: Data, earlier: Groups, models: Sequence[str], form: Form | None
) -> tuple[Groups, Matrices]:
    """Return the groups and matrices of new forecasts by these models.

    `form` is the form of the earlier forecasts.
    """
    from .tables import load_table

    if (given := earlier.request) is None or is_gridded(data):
        raise ValueError("`predict` works on tables only. Use xarray's `to_dataframe()`.")
    source = earlier.stacks[0].rows.source
    stated = {
        x.column: (Role.SERIES if x.role == Role.QUANTITY else Role(x.role), ByKeyword(x.reason))
        for x in source.schema.roles
        if x.role in _KEPT
    }
    # The quantities that formed groups of their own do so again, even if only one is left.
    # Their axes come first; `by` adds one axis for each column, and `slices` adds two.
    apart = len(earlier.axes) - len(given.by) - 2 * bool(given.slices)
    wanted = given.wanted
    if form is not None:
        wanted = wanted._replace(levels=source.levels or wanted.levels, labels=form.labels)
    request = replace(
        given,
        forecasts=given.forecasts or dict.fromkeys(models, ()),
        wanted=wanted,
        by=(*(axis.name for axis in earlier.axes[:apart]), *given.by),
        cuts={name: cut for name, cut in given.cuts.items() if name in given.by},
        has_outcomes=False,
        dependence=given.dependence._replace(independent=True),  # as no signs are needed
        observed=None,
        outcomes=None,
        vintage=None,
        where=None,
        cluster=None,
        weights=None,
        scale=None,
        on=(),
        slices=(),
        roles={},
    )
    data, matrices = extract_matrix_forecasts(data, request)
    try:
        request = replace(request, matrices=tuple(matrices))
        return load_table(data, request, Notes(), len, stated), matrices
    except ValueError as error:
        raise ValueError(
            f"The new forecasts need the models and the columns of the earlier ones. {error}"
        ) from None
