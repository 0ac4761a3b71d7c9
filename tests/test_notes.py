"""Notes and warnings: each is said once, and names its group, models and rows."""

import re

import numpy as np
import pytest
from samples import ROOT, table

import fdtest_jax as fd
from fdtest_jax.notes import Notes
from fdtest_jax.wording import NOTES, WARNINGS

QUICK = {"draws": 199, "grid": 8}


def test_every_code_in_the_source_has_its_words():
    source = "".join(path.read_text() for path in ROOT.glob("fdtest_jax/**/*.py"))
    used = set(
        re.findall(
            r'(?:notes\.add\(|\bnote\(|(?:add_where|_Repair)\([^"]*?)\s*"([a-z]+_\w+)"(?! if)',
            source,
        )
    )
    assert len(used) > 50 and used <= NOTES.keys() ^ WARNINGS.keys()


def test_cases_of_one_code_become_one_text_that_names_the_others():
    notes = Notes()
    notes.within(np.arange(3)).add("target_is_mean")
    is_wrong, names = np.array([[1, 1], [0, 0], [1, 0]], bool), np.array(["<a>", "<b>"])
    notes.within(np.arange(3)).add_where(is_wrong, "wrong_sign", about=names)
    (everywhere,), (some,) = notes.in_words(3, "uvw".__getitem__)
    assert "group" not in everywhere and "This concerns" not in everywhere
    assert all(x in some for x in ("<a>", "concerns u", "<b>", "1 more group: w"))
    assert not notes.of_group(1).in_words().warnings


@pytest.mark.parametrize("groups", [2, 130])
def test_a_fault_in_any_one_group_is_found_and_located(groups, tmp_path):
    data = table(40 * groups, a=0.3, b=0.3).assign(store=np.arange(40 * groups) // 40)
    data.loc[data.store == groups - 1, "b"] *= -1
    data.loc[7, "a"] = -999
    data.to_csv(tmp_path / "f.csv", index=False)
    with pytest.raises(ValueError, match=r"-999.*'a'.*row 9.*store=0"):  # the file's line
        fd.compare(tmp_path / "f.csv", by="store", **QUICK)
    found = fd.compare(tmp_path / "f.csv", by="store", missing_values=[-999], **QUICK)
    (sign,) = [x for x in found.warnings if "negative" in x]
    assert "'b'" in sign and f"store={groups - 1}" in sign
    assert not any("negative" in x for x in found.groups["store=0"].warnings)


def test_an_error_names_its_group():
    data = table(80, a=1, b=1).assign(store=np.arange(80) // 40)
    data.loc[50, "a"] = np.nan
    with pytest.raises(ValueError, match=r"row 50.*store=1"):
        fd.compare(data, by="store", missing="raise", **QUICK)


def test_a_verdict_and_the_json_draw_nothing_again(monkeypatch):
    data = table(40 * 110, a=1, b=2).assign(store=np.arange(40 * 110) // 40)
    found = fd.compare(data, by="store", **QUICK)
    monkeypatch.setattr("fdtest_jax.engine.host.randomize", lambda *_, **__: 1 / 0)
    assert "mostly at thresholds" in found.verdict and len(found.to_dict()["tests"]) == 220
    with pytest.raises(ZeroDivisionError):
        found.results[0].plot()  # the draws alone are not kept
