"""A dry run is put into words here."""

from collections.abc import Sequence

from .._text import counted, listed
from ..notes import Remarks
from ..records import Job
from ..source import Assigned
from . import render


def roles_text(roles: Sequence[Assigned]) -> str:
    return render.text(
        Assigned._fields, [x._replace(column=x.column or "(unnamed)") for x in roles]
    )


def job_text(roles: Sequence[Assigned], job: Job, remarks: Remarks) -> render.Text:
    keys, joined_on = job.schema.keys, job.schema.joined_on
    pairing = f"on {listed(keys)}" if keys else "the forecasts in one row are for one outcome"
    along = listed(f"{name} ({counted(size, 'value')})" for name, size in job.axes.items())
    rows = [
        ["Target", listed(job.targets)],
        ["Models", listed(f"{name} ({counted(n, 'row')})" for name, n in job.forecasts.items())],
        ["Pairing", pairing + f"; outcomes on {listed(joined_on)}" * bool(joined_on)],
        [
            "Rows",
            f"{job.outcomes:,} with an outcome; {job.shared:,} of those have several forecasts",
        ],
        ["Blocks", job.signs],
        ["Groups", f"{job.groups:,}" + f", by {along}" * bool(along)],
        ["Job", f"{counted(job.pairs, 'pair')} of models, with {counted(job.draws, 'draw')} each"],
    ]
    said = [f"Note: {x}" for x in remarks.notes] + [f"Warning: {x}" for x in remarks.warnings]
    parts = (
        roles_text(roles),
        render.facts(rows),
        "\n".join(render.paragraph(x, "  ") for x in said),
    )
    return render.Text("\n\n".join(filter(None, parts)))
