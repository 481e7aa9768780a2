"""The kernels' cache, each time in new processes."""

import os
import subprocess
import sys
import textwrap

import numpy as np

import shapemed

CALLER = """
    from shapemed._compile import kernel
    from shapemed.callee import base

    @kernel
    def answer():
        return base() + 1
"""
CALLEE = """
    from shapemed._compile import kernel

    @kernel
    def base():
        return {}
"""
PROGRAM = """
    import shapemed
    shapemed.__path__.append(".")
    from shapemed.caller import answer
    print(answer(), sum(answer.stats.cache_hits.values()))
"""


def run(folder, program, **variables):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(folder / "cache"), "PYTHONDONTWRITEBYTECODE": "1", **variables}
    command = [sys.executable, "-c", textwrap.dedent(program)]
    return subprocess.check_output(command, cwd=folder, env=environment, text=True).split()


def test_the_cache_is_used_until_a_callee_changes(tmp_path):
    (tmp_path / "caller.py").write_text(textwrap.dedent(CALLER))
    (tmp_path / "callee.py").write_text(textwrap.dedent(CALLEE.format(1)))
    assert run(tmp_path, PROGRAM) == ["2", "0"]
    assert run(tmp_path, PROGRAM) == ["2", "1"]
    (tmp_path / "callee.py").write_text(textwrap.dedent(CALLEE.format(41)))
    assert run(tmp_path, PROGRAM) == ["42", "0"]


def test_the_denoiser_gives_the_same_without_the_compiler(tmp_path):
    """Python checks every index, which compiled kernels do not."""
    points = np.random.default_rng(0).normal(size=(150, 3)) * (1, 1, 0.02)
    np.save(tmp_path / "points.npy", points)
    program = """
        import numpy, shapemed
        points = numpy.load("points.npy")
        numpy.savez("out", shapemed.denoise_points(points, even_spacing=True), shapemed.find_outliers(points))
    """
    run(tmp_path, program, NUMBA_DISABLE_JIT="1")
    clean, outliers = np.load(tmp_path / "out.npz").values()
    np.testing.assert_allclose(clean, shapemed.denoise_points(points, even_spacing=True), atol=1e-7)
    np.testing.assert_array_equal(outliers, shapemed.find_outliers(points))
