"""A dry run checks every batch and counts its rows, but tests nothing."""

from collections import Counter

import numpy as np

from ..io import Groups
from ..notes import Notes
from ..records import BlockRule, Job
from ..source import Schema
from .limits import checked_size
from .pairing import has_partner
from .plausibility import check_plausibility
from .preparation import Converter, with_layout


def job_of(groups: Groups, converter: Converter, notes: Notes) -> Job:
    """Return what a comparison of these groups would test, after making all of its checks."""
    pairs = checked_size(groups, converter.spec)
    forecasts, outcomes, shared = Counter[str](), 0, 0
    targets, firsts = dict[str, None](), list[tuple[Schema, BlockRule]]()
    for stack in (part for whole in groups.stacks for part in converter.split(whole)):
        stack_notes = notes.within(stack.numbers)
        with np.errstate(all="ignore"):
            batch, spec = converter.batch_of(stack, stack_notes)
            check_plausibility(batch, spec, stack_notes)
            batch = with_layout(batch, spec, stack_notes)
        forecasts.update(
            dict(zip(batch.models, batch.has_forecast.sum((0, 2)).tolist(), strict=True))
        )
        outcomes += int(batch.has_outcome.sum())
        shared += int((has_partner(batch).any(1) & batch.has_outcome).sum())
        targets[spec.target.in_words()] = None
        firsts = firsts or [(batch.source.schema, batch.rule.of_group(0))]
    ((schema, rule),) = firsts
    signs = rule.words + f", as {rule.reason}" * bool(rule.reason)
    signs += ". The data may choose longer blocks" * converter.spec.dependence.chooses_blocks
    axes = {axis.name: len(axis.texts) for axis in groups.axes}
    return Job(
        schema,
        list(targets),
        dict(forecasts),
        outcomes,
        shared,
        axes,
        groups.size,
        pairs,
        converter.spec.draws,
        signs,
    )
