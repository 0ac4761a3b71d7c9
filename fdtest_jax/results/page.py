"""What the page of a comparison holds. Each figure needs its group's panel once more."""

from collections.abc import Callable

from ..analysis import difference_chart, failures, group_charts, telling_pairs
from ..group_records import GroupResult, GroupResults, Scorecard
from ..panel import Panel
from ..reports import Section, details, failures_table, figures, overview, summary, verdict

_MOST_LISTED, _MOST_MODELS = 2000, 9  # in the scorecard
_MOST_SECTIONS = 60
_MOST_CELLS = 12  # sections of a larger grid, whose maps say more
_FEW = 12  # groups, which each get more figures


def of_group(group: GroupResult, panel: Panel, order: list[str]) -> Section:
    """For a page without others."""
    if not group.tests:
        return Section(summary(group))
    images = list(figures.images_of(group, group_charts(group, panel, 3), order))
    return Section(
        summary(group), images, failures_table(group, failures(group, panel)), details(group)
    )


def _among_groups(group: GroupResult, panel: Panel, order: list[str], is_brief: bool) -> Section:
    if is_brief:
        images = [
            figures.difference_image(
                group, difference_chart(group, panel, telling_pairs(group, panel)[0])
            )
        ]
    else:
        charts = group_charts(group, panel, 1)
        images = [
            figures.difference_image(group, charts.differences[0]),
            figures.curves_image(group, charts, order),
        ]
    return Section(summary(group)._replace(verdict=verdict(group)), images, title=group.title)


def of_groups(
    results: GroupResults, card: Scorecard, panel_of: Callable[[int], Panel]
) -> tuple[Section, dict[int, Section]]:
    """The overview; and by its number each group, or those in which the leader does worst."""
    count, is_grid = len(card.worst_first), results.coordinates is not None
    is_map = is_grid and count > _MOST_SECTIONS
    sections = {
        i: _among_groups(results.groups[i], panel_of(i), results.ranked, count > _FEW)
        for i in sorted(card.worst_first[: _MOST_CELLS if is_map else _MOST_SECTIONS])
    }
    said = overview(results, card, _MOST_CELLS if is_map else _MOST_LISTED, _MOST_MODELS)
    has_maps = (
        count > _FEW and (is_grid or len(results.axes) > 1) and results.axes[0].name != "slice"
    )
    return Section(said, list(figures.map_images(results)) if has_maps else []), sections
