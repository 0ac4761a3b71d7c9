"""The promise that a call keeps its results: everything that `released.py` has pinned."""

import json

import numpy as np
import pytest
import released

STORED = json.loads(released.STORED.read_text())
# Rounding differs between devices and versions; these fields may show it. No p-value may.
ROUNDED = "statistic first_draws last_draws diagnostics gradient scores areas losses interval band"


def is_rounded(field):
    return field in ROUNDED.split() or field == "ranges" or field.startswith("rival")


@pytest.mark.parametrize("name", released.CALLS)
def test_a_call_gives_what_was_released(name):
    found, expected = released.result_of(name), STORED[name]
    assert found.keys() == expected.keys()
    if "warnings" in found:  # some pinned data are no quantiles at their level
        found["warnings"] = [x for x in found["warnings"] if "outcomes lie below" not in x]
    size = np.abs(expected.get("first_draws", 0)).max()  # T may be zero, unlike its terms
    for field, value in expected.items():
        if is_rounded(field):
            margin = 1e-5 * max(size, np.abs(value).max(initial=0))
            np.testing.assert_allclose(found[field], value, 1e-4, margin, err_msg=field)
        else:
            assert found[field] == value, field
