"""Files as people save them."""

import bz2
import gzip
import importlib
import io
import lzma
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import CLEAN

import fdtest_jax as fd
from fdtest_jax.io import Request, Spelling, limits, load
from fdtest_jax.notes import Notes

zstd = importlib.import_module(
    "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
)
CSV = CLEAN.to_csv(index=False, lineterminator="\n")


def arrays(source, **more):
    """What the reader hands to the test."""
    source = source.encode() if isinstance(source, str) else source
    source = io.BytesIO(source) if isinstance(source, bytes) else source
    (group,) = load(source, Request({"a": (), "b": ()}, "y", **more), Notes()).stacks
    return np.column_stack(group.rows.values)


def written(method, **options):
    file = io.BytesIO()
    getattr(CLEAN, method)(file, **options)
    return file.getvalue()


def dated(form):
    return CLEAN.assign(date=pd.to_datetime(CLEAN.date).dt.strftime(form))[::-1].to_csv(index=False)


SPELLINGS = {
    **{f"separator {sep!r}": CSV.replace(",", sep) for sep in (";", "\t", "|", " ", "   ", " , ")},
    "decimal commas": CLEAN.to_csv(sep=";", decimal=",", index=False),
    "quoted decimal commas": CLEAN.to_csv(decimal=",", index=False),
    "thousands": CLEAN.to_csv(float_format="{:,.2f}".format, index=False),
    "quoted": CLEAN.to_csv(quoting=1, index=False),
    "minus sign": CSV.replace(",-", ",−"),
    **{
        code: CSV.replace("date", "dätum").encode(code)
        for code in ("utf-8-sig", "utf-16", "utf-32", "cp1252")
    },
    "utf-16-be with a mark": ("\ufeff" + CSV).encode("utf-16-be"),
    "crlf": CSV.replace("\n", "\r\n"),
    "cr": CSV.replace("\n", "\r"),
    "gzip": gzip.compress(CSV.encode()),
    "bzip2 at level 1": bz2.compress(CSV.encode(), 1),
    "zstd": zstd.compress(CSV.encode()),
    "xz": lzma.compress(CSV.encode()),
    "zip": written("to_csv", compression="zip"),
    "arrow": written("to_feather"),
    "comments": CSV.replace("\n2020-01-09", '\n# a, "b, c, d, e, 1\n#2020-01-08,1,2,3\n2020-01-09'),
    "short years": dated("%d-%b-%y"),
    "short months": CLEAN.assign(
        date=pd.date_range("1968-01", periods=30, freq="MS").strftime("%b-%y")
    )[::-1],
    "titles": "Forecasts, 2020\n# by us\n\n" + CSV,
    "empty rows and columns": CSV.replace(",", ",,").replace("\n", "\n\n,,,,,,\n"),
    "index": CLEAN.to_csv(),
    "case and spaces": CSV.replace("date,a,b,y", " Date , A,B. ,Ý"),
    "shuffled": CLEAN.sample(frac=1, random_state=0).to_csv(index=False),
    "day first": dated("%d/%m/%Y"),
    "month first": dated("%m/%d/%Y"),
    "with times": dated("%Y-%m-%dT%H:%M:%S"),
    **{
        f"quarters with {mark!r}": CLEAN.assign(
            date=[f"{1947 + i // 4}{mark}{1 + i % 4}" for i in range(30)]
        )[::-1].to_csv(index=False)
        for mark in ("Q", ":Q")
    },
    "parquet": written("to_parquet"),
    "xlsx": written("to_excel", index=False),
    "stata": written("to_stata", write_index=False),
    "pandas": CLEAN.set_index("date")[::-1],
    "polars": pl.DataFrame(CLEAN[::-1].to_dict("list")),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_a_spelling_reads_like_the_clean_file(name):
    np.testing.assert_array_equal(arrays(SPELLINGS[name]), CLEAN[["a", "b", "y"]])


@pytest.mark.parametrize("word", ["", "NA", "NaN", "#N/A", "N/A", "null", "."])
def test_missing_values_booleans_and_percentages(word):
    found = arrays(f"a,b,y\n25%,.00025,TRUE\n{word},0.5,no\n50%,1e-2,yes\n")
    np.testing.assert_array_equal(found, [[0.25, 0.00025, 1], [np.nan, 0.5, 0], [0.5, 0.01, 1]])


@given(
    cents=st.lists(st.tuples(*[st.integers(-(10**9), 10**9)] * 3), min_size=2, max_size=8),
    separator=st.sampled_from(",;\t|"),
    marks=st.sampled_from(
        [(".", ""), (",", ""), (".", ","), (",", "."), (",", "\xa0"), (".", "'")]
    ),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    title=st.sampled_from(["", "Export", "# 2020, v2"]),
)
def test_any_mix_of_spellings_round_trips(cents, separator, marks, ending, encoding, title):
    def cell(number):
        text = f"{number / 100:,.2f}".translate({ord("."): marks[0], ord(","): marks[1]})
        return f'"{text}"' if separator in text else text

    lines = [title, separator.join("aby"), *(separator.join(map(cell, row)) for row in cents)]
    np.testing.assert_array_equal(
        arrays(ending.join(lines).encode(encoding)), np.divide(cents, 100)
    )


@given(
    days=st.lists(st.integers(0, 9000), min_size=2, max_size=9, unique=True),
    form=st.sampled_from(["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d %b %Y", "%Y/%m/%d %H:%M"]),
)
def test_dates_are_ordered_rightly_or_refused(days, form):
    dates = (pd.Timestamp("1999-01-01") + pd.to_timedelta(days, "D")).strftime(form)
    text = pd.DataFrame({"when": dates, "a": days, "b": 1, "y": 2}).to_csv(index=False)
    try:
        found = arrays(text, time="when")
    except ValueError as error:
        assert "`date_order`" in str(error)
        found = arrays(
            text, time="when", spelling=Spelling(date_order="mdy" if "m/" in form else "dmy")
        )
    assert found[:, 0].tolist() == sorted(days)


@given(st.text('aby,;"\n 01.-#%', max_size=40), st.booleans())
def test_garbage_is_read_or_refused_but_never_crashes(text, with_header):
    try:
        found = arrays("a,b,y\n" * with_header + text)
    except ValueError as error:
        assert str(error).rstrip(")").endswith((".", "?"))
    else:
        assert found.shape[1] == 3


def test_an_ambiguous_file_names_the_option_that_settles_it():
    numbers = "a;b;y\n1,234;2,345;3,456\n4,567;5,678;6,789\n"
    with pytest.raises(ValueError, match="`decimal`"):
        arrays(numbers)
    assert [arrays(numbers, spelling=Spelling(decimal=x))[0, 0] for x in ",."] == [1.234, 1234]
    with pytest.raises(ValueError, match="`date_order`"):
        arrays("t,a,b,y\n01/02/2020,1,2,3\n02/01/2020,4,5,6\n", time="t")


def test_a_label_may_start_with_a_hash_and_a_name_may_be_a_symbol():
    assert len(arrays("shop,a,b,y\n#1,1,2,3\n#2 north,4,5,6\n")) == 2
    assert fd.compare(io.BytesIO("±,€,y\n1,2,3\n2,3,3\n".encode()), ["±", "€"]).results
    with pytest.raises(ValueError, match="Set `encoding`"):
        arrays(b"a,b,y,\x81\n1,2,3,4\n")


def test_statas_value_labels_name_models_and_hide_no_numbers():
    table = pd.DataFrame({"t": [1, 2] * 2, "model": [1, 1, 2, 2], "value": [0.1, 0.8, 0.4, 0.5]})
    file, labels = io.BytesIO(), {"model": {1: "a", 2: "b"}, "y": {0: "boom", 1: "bust"}}
    table.assign(y=[0, 1] * 2).to_stata(file, write_index=False, value_labels=labels)
    np.testing.assert_array_equal(arrays(file.getvalue()), [[0.1, 0.4, 0], [0.8, 0.5, 1]])


def test_a_condition_follows_the_decimal_mark():
    text = "a;b;y\n1,5;2,5;3,5\n2,5;3,5;1,125\n5,5;1,5;2000,5\n"
    assert arrays(text, where="a>1,750")[:, 2].tolist() == [1.125, 2000.5]


@pytest.mark.parametrize(
    ("what", "source", "options"),
    [
        ("rows", gzip.compress(CSV.encode()), {}),
        ("rows", written("to_parquet"), {}),
        ("rows", written("to_feather"), {}),
        ("rows", CLEAN, {}),
        ("unpacked bytes", written("to_csv", compression="zip"), {}),
        ("unpacked bytes", written("to_excel"), {}),
        ("characters in a line", CSV.encode(), {}),
        ("models", CLEAN.assign(model=CLEAN.date, value=1), {}),
        ("groups", CLEAN, {"by": "date"}),
        ("forecast values", CLEAN, {}),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_input_past_a_limit_is_refused(what, source, options, monkeypatch):
    monkeypatch.setitem(limits._LIMITS, what, (20, "The remedy."))
    with pytest.raises(ValueError, match=f"more than 20 {what}.*The remedy"):
        fd.compare(io.BytesIO(source) if isinstance(source, bytes) else source, **options)


def test_utf16_without_a_mark_names_the_option_that_reads_it():
    data = CSV.encode("utf-16-le")
    with pytest.raises(ValueError, match="`encoding`"):
        arrays(data)
    np.testing.assert_array_equal(
        arrays(data, spelling=Spelling(encoding="utf-16-le")), arrays(CSV)
    )


@pytest.mark.parametrize(("models", "groups"), [(1000, 1), (190, 100)])
def test_what_would_take_hours_is_refused_and_names_benchmark(models, groups):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(200, models))).add_prefix("m")
    with pytest.raises(ValueError, match=r"pairs.*`benchmark`"):
        fd.compare(table.assign(y=1.5, part=np.arange(200) % groups), by="part")


def test_two_digit_years_stay_in_the_past_century():
    months = pd.date_range("1966-01", periods=30, freq="3MS").strftime("%b-%y")
    assert len(arrays(CLEAN.assign(date=months), where="date>=1970-01-01")) == 14
