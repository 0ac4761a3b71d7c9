"""No output replaces an input, and none is left half written."""

import errno
import os

import pytest
import xarray as xr
from samples import CLEAN

import fdtest_jax as fd

EXPORTS = ["to_csv", "to_json", "to_markdown", "to_latex", "to_html"]


@pytest.fixture
def folder(tmp_path):
    """Three models with a file each, and a file of outcomes beside them."""
    (tmp_path / "models").mkdir()
    for name, column in zip("abc", "aba", strict=True):
        own = CLEAN[["date"]].assign(value=CLEAN[column] + ord(name))
        own.to_csv(tmp_path / "models" / f"{name}.csv", index=False)
    CLEAN[["date", "y"]].to_csv(tmp_path / "truth.csv", index=False)
    (tmp_path / "link.html").symlink_to(tmp_path / "models/a.csv")
    (tmp_path / "hard.png").hardlink_to(tmp_path / "truth.csv")
    return tmp_path


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("flag", "name"),
    [
        ("--csv", "models/a.csv"),
        ("--csv", "models/c.csv"),  # of a model that is not compared
        ("--csv", "models/../truth.csv"),
        ("--report", "link.html"),
        ("--plot", "hard.png"),
    ],
)
def test_the_command_refuses_to_write_over_an_input(flag, name, folder, command):
    before, data = contents(folder), (folder / "models", "a", "b")
    status, out, error = command(
        "compare", *data, "--outcomes", folder / "truth.csv", flag, folder / name
    )
    assert (status, out, contents(folder)) == (2, "", before)
    assert "one of the inputs" in error


def test_no_export_writes_over_an_input(folder):
    CLEAN.set_index("date").to_xarray().to_netcdf(folder / "series.nc")
    files = {name: folder / f"models/{name}.csv" for name in "ab"}
    before = contents(folder)
    with xr.open_dataset(folder / "series.nc") as opened:
        cases = {
            files["b"]: fd.compare(files, outcomes=folder / "truth.csv", draws=99),
            folder / "series.nc": fd.compare(opened, dim="date", draws=99).groups[""],
        }
    for path, comparison in cases.items():
        for export in EXPORTS[:-1]:
            with pytest.raises(ValueError, match="one of the inputs"):
                getattr(comparison, export)(path)
    assert contents(folder) == before


@pytest.mark.parametrize("export", EXPORTS)
def test_a_failed_write_keeps_the_earlier_file(export, tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    comparison = fd.compare(CLEAN, draws=99)
    (tmp_path / "out").write_text("earlier")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space left"):
        getattr(comparison, export)(tmp_path / "out")
    assert contents(tmp_path) == {tmp_path / "out": b"earlier"}


def test_a_file_keeps_its_mode_and_a_link_its_target(tmp_path):
    (tmp_path / "private").touch(0o600)
    (tmp_path / "link").symlink_to("private")
    text = fd.compare(CLEAN, draws=99).to_csv(tmp_path / "link")
    assert (tmp_path / "private").read_bytes() == text.encode()
    assert (tmp_path / "private").stat().st_mode & 0o777 == 0o600


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="the system has no /dev/fd")
@pytest.mark.parametrize("mode", ["a", "r+"])
def test_the_name_of_an_open_stream_adds_to_the_file_behind_it(mode, tmp_path):
    found, log = fd.compare(CLEAN, draws=199), tmp_path / "log.txt"
    log.write_text("earlier\n")
    with log.open(mode) as stream:
        stream.seek(0, os.SEEK_END)
        (tmp_path / "link").symlink_to(f"/dev/fd/{stream.fileno()}")  # as /dev/stdout is
        texts = [found.to_csv(x) for x in (f"/dev/fd/{stream.fileno()}", tmp_path / "link")]
        stream.write("later\n")
    assert log.read_bytes().decode() == "".join(["earlier\n", *texts, "later\n"])
