"""What the page of a comparison holds. Each figure needs its group's data once more."""

from collections.abc import Callable

from ..analysis import (
    Batch,
    can_decompose,
    decomposition,
    difference_chart,
    failures,
    fluctuation,
    group_charts,
    reliability,
    shared_rows,
    telling_pairs,
    time_chart,
)
from ..group_records import GroupResult, GroupResults, Scorecard
from ..records import Fluctuation
from ..reports import Section, details, failures_table, figures, overview, summary, verdict

_MOST_LISTED, _MOST_MODELS = 2000, 9  # in the scorecard
_MOST_SECTIONS = 60
_MOST_CELLS = 12  # sections of a larger grid, whose maps say more
_FEW = 12  # groups, which each get more figures


def moving_sums(group: GroupResult, as_given: Batch) -> Fluctuation | None:
    """Of the reference's nearest rival, if its losses have sums over time."""
    try:
        return fluctuation(shared_rows(as_given, [group.rival, group.reference]), group.spec)
    except ValueError:
        return None


def _has_curves(group: GroupResult) -> bool:
    return group.is_tested and not group.is_doubted and group.spec.target.form.kind != "losses"


def of_group(group: GroupResult, batch: Batch, as_given: Batch, order: list[str]) -> Section:
    """For a page without others."""
    if not group.ranked or group.is_doubted:  # any figure would name a winner
        return Section(summary(group))
    if not _has_curves(group):
        return Section(summary(group), [figures.skill_image(group, order)], None, details(group))
    spec, charts = group.spec, group_charts(group, batch, 3)
    images = list(figures.images_of(group, charts, order))
    if (moving := moving_sums(group, as_given)) and len(moving.sums[0]) > 1:
        images += figures.when_images(
            group, charts, moving, time_chart(shared_rows(batch, moving.pair), spec), order
        )
    if can_decompose(spec.target):
        pair = shared_rows(batch, charts.differences[0].pair)
        curves = {name: reliability(pair.of([name]), spec) for name in pair.models}
        images.append(
            figures.why_image(
                group, [decomposition(pair.of([x]), spec) for x in curves], curves, order
            )
        )
    return Section(summary(group), images, failures_table(group, failures(group)), details(group))


def _among_groups(group: GroupResult, batch: Batch, order: list[str], is_brief: bool) -> Section:
    if not _has_curves(group):
        images = []
    elif is_brief:
        images = [
            figures.difference_image(group, difference_chart(group, batch, telling_pairs(group)[0]))
        ]
    else:
        charts = group_charts(group, batch, 1)
        images = [
            figures.difference_image(group, charts.differences[0]),
            figures.curves_image(group, charts, order),
        ]
    return Section(summary(group)._replace(verdict=verdict(group)), images, title=group.title)


def of_groups(
    results: GroupResults, card: Scorecard, batch_of: Callable[[GroupResult], Batch]
) -> tuple[Section, dict[int, Section]]:
    """The overview; and by its number each group, or those in which the leader does worst."""
    count, is_grid = len(card.worst_first), results.coordinates is not None
    is_map = is_grid and count > _MOST_SECTIONS
    tested = set(results.tested.group)
    numbers = [x for x in card.worst_first if x in tested]
    shown = map(results.group, sorted(numbers[: _MOST_CELLS if is_map else _MOST_SECTIONS]))
    sections = {
        x.number: _among_groups(x, batch_of(x), results.ranked, count > _FEW) for x in shown
    }
    said = overview(results, card, _MOST_CELLS if is_map else _MOST_LISTED, _MOST_MODELS)
    has_maps = len(tested) > _FEW and (is_grid or len(results.axes) > 1)
    images = [figures.ranking_image(results, card)] if said.ranking else []
    if has_maps and results.axes[0].name != "slice" and not results.facts.is_doubted.any():
        images += figures.map_images(results)
    return Section(said, images), sections
