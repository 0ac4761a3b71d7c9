"""This module assembles the sections of a comparison's HTML page.

Each figure needs its group's data, which are therefore read once more.
"""

from collections.abc import Callable, Iterator

from ..analysis import (
    Batch,
    can_decompose,
    decomposition,
    difference_chart,
    failures,
    fluctuation,
    group_charts,
    miscalibration,
    reliability,
    shared_rows,
    stretch_gaps,
    telling_pairs,
    time_chart,
)
from ..group_records import GroupResult, GroupResults, Scorecard
from ..records import Fluctuation
from ..reports import (
    Diagnosis,
    Image,
    Section,
    details,
    diagnosis_in_words,
    failures_table,
    figures,
    overview,
    part_names,
    summary,
    verdict,
)
from ..rows import Rows

_MOST_LISTED, _MOST_MODELS = 2000, 9  # in the scorecard
_MOST_SECTIONS = 60
_MOST_EXPLAINED, _MOST_CLASSES = 12, 8
_FEW = 12  # groups, which each get more figures


def moving_sums(group: GroupResult, as_given: Batch) -> Fluctuation | None:
    """Return the fluctuation test of the nearest rival against the reference, or None.

    The result is None if the test cannot be made, as when a loss is not finite.
    """
    try:
        return fluctuation(shared_rows(as_given, [group.rival, group.reference]), group.spec)
    except ValueError:
        return None


def _has_curves(group: GroupResult) -> bool:
    return group.is_tested and not group.is_doubted and group.spec.target.form.kind != "losses"


def of_group(group: GroupResult, batch: Batch, as_given: Batch, order: list[str]) -> Section:
    """Return the section of a page that shows a single group, with all of its figures.

    `batch` has the blocks that the tests used, and `as_given` has those of the layout.
    """
    if not group.ranked or group.is_doubted:  # any figure would name a winner
        return Section(summary(group))
    if not _has_curves(group):
        return Section(summary(group), [figures.skill_image(group, order)], None, details(group))
    spec, charts = group.spec, group_charts(group, batch, 3)
    images = list(figures.images_of(group, charts, order))
    moving = None if batch.source.times is None else moving_sums(group, as_given)
    if moving and len(moving.sums[0]) > 1:
        pair = shared_rows(batch, moving.pair)
        chart, gaps = time_chart(pair, spec), stretch_gaps(pair, spec)
        images += figures.when_images(group, charts, moving, chart, gaps, order)
    diagnoses = []
    if can_decompose(spec.target):
        images += _reliability_images(group, shared_rows(batch, charts.differences[0].pair), order)
        diagnoses = [_diagnosis(group, batch, x) for x in group.ranked[:_MOST_EXPLAINED]]
    failing = failures_table(group, failures(group))
    return Section(summary(group), images, failing, details(group), diagnoses=diagnoses)


def _reliability_images(group: GroupResult, pair: Rows, order: list[str]) -> Iterator[Image]:
    """Yield a reliability diagram for each class, or one for the middle level."""
    spec, names = group.spec, part_names(group.spec.target)
    are_classes = spec.target.form.kind == "classes"
    for part in range(len(names))[:_MOST_CLASSES] if are_classes else [len(names) // 2]:
        curves = {name: reliability(pair.of([name]), spec, part) for name in pair.models}
        yield figures.reliability_image(curves, names[part], order)


def _diagnosis(group: GroupResult, batch: Batch, model: str) -> str:
    """Return a text on why a model loses to the leader, on the rows that the two share."""
    spec, leader = group.spec, group.ranked[0]
    try:
        pair = shared_rows(batch, list(dict.fromkeys([model, leader])))
    except ValueError:
        return f"{model} shares no rows with {leader}."
    parts, of_leader = (decomposition(pair.of([name]), spec) for name in (model, leader))
    part, bias, slope, is_biased = miscalibration(pair.of([model]), spec)
    name = part_names(spec.target)[part]
    found = Diagnosis(parts, of_leader, bias, slope, is_biased, name, len(pair))
    return diagnosis_in_words(found, group.loss)


def _among_groups(group: GroupResult, batch: Batch, order: list[str], is_brief: bool) -> Section:
    """Return one group's section on a page of several groups. A brief one has a single figure."""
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
    """Return the overview's section, and the sections of the tested groups by their numbers.

    If there are too many groups, only those in which the leader does worst get a section.
    """
    count, is_grid = len(card.worst_first), results.coordinates is not None
    tested = set(results.tested.group)
    if results.compared.is_doubted.all():  # any figure would name a winner
        return Section(overview(results, card)), {}
    numbers = [x for x in card.worst_first if x in tested]
    shown = map(results.group, sorted(numbers[:_MOST_SECTIONS]))
    sections = {
        x.number: _among_groups(x, batch_of(x), results.ranked, count > _FEW) for x in shown
    }
    said = overview(results, card, _MOST_SECTIONS if is_grid else _MOST_LISTED, _MOST_MODELS)
    has_maps = len(tested) > _FEW and (is_grid or len(results.axes) > 1)
    images = [figures.ranking_image(results, card)] if said.ranking else []
    if has_maps and results.axes[0].name != "slice" and not results.facts.is_doubted.any():
        images += figures.map_images(results)
    left_out = (
        f"The sections below are those of the {len(sections):,} groups in which "
        f"{results.ranked[0]} does worst, of the {len(tested):,} that were tested."
    )
    return Section(said, images, left_out=left_out * (len(sections) < len(tested))), sections
