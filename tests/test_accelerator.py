"""What sweeps and comparisons do on an accelerator, run on whatever device is here."""

import runpy

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from samples import ROOT, table

import fdtest_jax as fd
from fdtest_jax._compiling import bytes_needed
from fdtest_jax.engine import executables, flips
from fdtest_jax.studies.run import batches, lanes, plan, runner, sizing
from fdtest_jax.studies.run.hosts import Hosts
from fdtest_jax.studies.spec import config, designs

BASE = {"design": "mean", "vary": {"tau2": [1.0, 1.2, 1.5]}, "n": 60, "replications": 12}
BASE |= {"draws": 99, "grid": 16, "method": "paper"}


@pytest.fixture
def wide(monkeypatch):
    """Lay a sweep out as on an accelerator, but keep the engine's forks of the CPU."""
    monkeypatch.setattr(batches, "on_accelerator", lambda: True)


@pytest.fixture
def rough_device(monkeypatch):
    """Its float32 products have the digits of bfloat16, and a bias."""

    def product(a, b, real=flips.product):
        return real(a, (b.astype("bfloat16") * 1.01).astype(b.dtype) if b.dtype == "f4" else b)

    monkeypatch.setattr(flips, "product", product)
    executables._executable.cache_clear()
    yield
    executables._executable.cache_clear()


@pytest.mark.parametrize(
    "changes",
    [
        pytest.param(
            {"design": "quantile", "target": "quantile:0.1", "n": 2100, "replications": 3},
            marks=pytest.mark.slow,
        ),
        pytest.param(
            {"design": "panel", "grid": "exact", "target": "median", "vary": {"block": [1, 12]}},
            marks=pytest.mark.slow,
        ),
        {"method": "refined", "keep_pvalues": False, "significance": 0.5},
    ],
    ids=["tiles", "clusters", "refined"],
)
@pytest.mark.usefixtures("quick_compiler")
def test_the_accelerators_forks_give_the_cpus_pvalues(changes, request):
    expected = fd.sweep(**BASE | changes)._all.pvalues
    request.getfixturevalue("accelerator")
    found = fd.sweep(**BASE | changes)._all.pvalues
    np.testing.assert_allclose(found, expected, atol=0.011)  # a tie
    assert np.mean(found == expected) > 0.9
    assert len(np.unique(expected)) > 3


@pytest.mark.usefixtures("quick_compiler")
def test_the_designs_recursions_keep_their_values(request):
    def samples():
        key = jax.random.key(0)
        draw = jax.jit(
            lambda: [designs.quantile(key, 99, target=fd.Median()), designs.panel(key, 99, a=0.9)]
        )
        return jax.tree.leaves(draw())

    expected = samples()
    request.getfixturevalue("accelerator")
    for found, values in zip(samples(), expected, strict=True):
        np.testing.assert_allclose(found, values, atol=1e-5)


@pytest.mark.usefixtures("accelerator")
def test_all_points_of_a_sweep_share_their_signs_and_one_matmul_in_full_precision():
    made = plan.make_plan(
        config.checked_config(BASE | {"n": 1000, "draws": 999, "grid": 256}), ROOT
    )
    program, mesh = made.programs[-1], lanes.mesh_of(jax.devices()[:1])
    run = jax.jit(lanes.laid_out(program.kernel, lanes.Lanes(8, 3), mesh))
    arguments = np.ones((8, 3, 2), "uint32"), program.points, program.spec
    text = jax.export.export(run, platforms=["cuda"])(*arguments).mlir_module()
    products = [line for line in text.splitlines() if "stablehlo.dot_general" in line]
    assert all("[HIGHEST, HIGHEST]" in line for line in products)
    assert any("(tensor<8x1024x1000xf32>, tensor<8x3x1000x256xf32>)" in x for x in products)


def stores():
    return table(40 * 9, a=1, b=1.3).assign(store=np.arange(40 * 9) // 40)


def test_a_comparison_keeps_to_an_accelerators_memory_and_gives_the_same(request, monkeypatch):
    expected, made = fd.compare(stores(), by="store", draws=199).to_frame().pvalue, []
    request.getfixturevalue("accelerator")
    monkeypatch.setattr(executables, "memory_of", lambda device: 12_000_000)
    monkeypatch.setattr(
        executables, "_executable", lambda *x: made.append(executables.Executable(*x)) or made[-1]
    )
    found = fd.compare(stores(), by="store", draws=199).to_frame().pvalue
    np.testing.assert_allclose(found, expected, atol=0.006)  # a tie
    program = next(x for x in made if x.name == "draws_kernel")
    assert 1 < program.at_once < program.lanes and bytes_needed(program.compiled()) <= 6_000_000


@pytest.mark.usefixtures("accelerator", "rough_device")
def test_a_comparison_on_a_device_that_computes_wrongly_is_stopped():
    with pytest.raises(ValueError, match="disagrees with float64: the test of 'a' and 'b'"):
        fd.compare(stores(), by="store", draws=199, method="paper")


@pytest.mark.usefixtures("quick_compiler")
def test_a_layout_shrinks_until_the_compiled_program_fits(wide, monkeypatch):
    keywords = BASE | {"memory": 0.01, "replications": 500}
    monkeypatch.setattr(sizing, "first_guess", lambda *_: lanes.Lanes(500, 3))
    made = plan.make_plan(config.checked_config(keywords), ROOT)
    (only,) = batches.Batches(made, Hosts(False), 500).runners
    assert 0.5 < bytes_needed(only.executable()) / (0.01 * 2**30) <= 1
    assert only.layout.lanes < 500


@pytest.mark.usefixtures("quick_compiler")
def test_out_of_memory_halves_the_batch_and_loses_nothing(monkeypatch, capsys, tmp_path):
    expected, executable, room = fd.sweep(**BASE).pvalues["T1"], runner.Runner.executable, [2]

    def scarce(self):
        if self.layout.in_flight > room[0]:
            raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory")
        return executable(self)

    monkeypatch.setattr(batches, "on_accelerator", lambda: True)
    monkeypatch.setattr(runner.Runner, "executable", scarce)
    np.testing.assert_array_equal(fd.sweep(**BASE, out=tmp_path).pvalues["T1"], expected)
    assert "ran out of memory, so the sweep goes on with 18 tests" in capsys.readouterr().err
    room[0] = 0
    with pytest.raises(ValueError, match="A single test"):
        fd.sweep(**BASE | {"replications": 20}, out=tmp_path)
    assert fd.load_study(tmp_path).replications == 12


@pytest.mark.usefixtures("quick_compiler")
def test_a_device_that_computes_wrongly_is_stopped(wide, rough_device, tmp_path):
    with pytest.raises(ValueError, match="disagrees with float64: T1 in replication 2"):
        fd.sweep(**BASE, out=tmp_path)
    assert not list(tmp_path.glob("pvalues/*"))


@pytest.mark.usefixtures("quick_compiler")
def test_the_check_lets_awkward_samples_pass(wide):
    def design(key, n):
        y, a, b, w = jax.random.normal(key, (4, n))
        y = jnp.where(w[0] > 1, jnp.nan, jnp.round(y))
        return fd.Sample(jnp.round(y + a), jnp.round(y + b), y, weights=1.0 * (w > -1))

    study = fd.sweep(**BASE | {"design": design, "vary": {"block": [25, 1]}})
    assert study.replications == 12


def test_the_estimate_from_hlo_counts_loops_and_slices():
    text = """
%slice (p: f32[100,8], i: s32[]) -> f32[1,8] {
  %p = f32[100,8]{1,0} parameter(0)
  %i = s32[] parameter(1)
  ROOT %d = f32[1,8]{1,0} dynamic-slice(%p, %i, %i), dynamic_slice_sizes={1,8}
}
%body (t: (f32[100,8], s32[])) -> (f32[100,8], s32[]) {
  %t = (f32[100,8]{1,0}, s32[]) parameter(0)
  %a = f32[100,8]{1,0} get-tuple-element(%t), index=0
  ROOT %f = f32[1,8]{1,0} fusion(%a, %i), kind=kLoop, calls=%slice
}
ENTRY %main (x: f32[100,8]) -> f32[100,8] {
  %x = f32[100,8]{1,0} parameter(0)
  %c = f32[100,8]{1,0} copy(%x)
  %w = (f32[100,8]{1,0}) while(%c), body=%body, backend_config={"known_trip_count":{"n":"7"}}
}
"""
    program = runpy.run_path(str(ROOT / "benchmarks/gpu/hlo.py"))["Program"]
    assert program(text).cost() == (7, 1 + 7, 2 * 3200 + 7 * (32 + 4 + 32), 0)
