import errno
import os
import subprocess
import sys

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

from mmopt._runtime.compiling.jit import kernel

pytestmark = pytest.mark.slow


def python(code, folder, **environment):
    command = [sys.executable, "-B", "-c", code]
    return subprocess.run(command, cwd=folder, env=os.environ | environment, capture_output=True, text=True)


@pytest.fixture
def doubling(tmp_path, monkeypatch):
    """Makes a kernel of mmopt's own, as a new process would, with its cache in tmp_path."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(_double, "__module__", "mmopt._types")
    return lambda: kernel(_double)


def _double(x):
    return 2 * x


def full_disk(*_):
    raise OSError(errno.ENOSPC, "No space left on device")


def test_with_nowhere_to_write_it_still_works_and_says_how_to_cache(tmp_path):
    (tmp_path / "file").touch()  # No folder can be made under a file, even by root.
    code = "import mmopt.benchmarks; print(mmopt.benchmarks.cec2013(4)([3, 2]))"
    done = python(code, tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "file" / "cache"))
    assert done.stdout == "200.0\n"
    assert "set NUMBA_CACHE_DIR" in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda whole: whole[:-40], lambda whole: whole[:300] + bytes(len(whole[300:-9])) + whole[-9:]],
    ids=["emptied", "cut", "zeroed"],
)
def test_a_damaged_file_costs_one_compile(tmp_path, doubling, suffix, damage):
    doubling()(1)
    [file] = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    for hits in (0, 1):
        double = doubling()
        assert (double(4), len(double.stats.cache_hits)) == (8, hits)


def test_a_full_disk_costs_a_compile_and_never_serves_another_signatures_code(tmp_path, doubling, monkeypatch):
    doubling()(1)
    next(tmp_path.rglob("*.nbi")).write_bytes(b"")
    with monkeypatch.context() as patch:
        patch.setattr(IndexDataCacheFile, "_save_data", full_disk)
        assert doubling()(0.25) == 0.5  # The index now names, for floats, the file with the code for integers.
    assert doubling()(0.25) == 0.5
    monkeypatch.setattr(IndexDataCacheFile, "_open_for_write", full_disk)
    assert doubling()(1j) == 2j


def test_a_users_kernel_runs_its_helpers_new_code(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    for value in (1, 3):
        monkeypatch.setitem(globals(), "_helper", numba.njit(eval(f"lambda: {value}")))
        assert kernel(_calls_helper)() == value


def _calls_helper():
    return _helper()  # noqa: F821


def test_a_disabled_compiler_is_explained(tmp_path):
    code = """if True:
        import mmopt, mmopt.benchmarks, mmopt.experiments as experiments
        for use in (
            lambda: mmopt.minimize(lambda x: x[0], (0, 1)),
            lambda: mmopt.benchmarks.cec2013(4)([3, 2]),
            lambda: experiments.Study("r2pso", [mmopt.Problem(sum, (0, 1), budget=200)]).run("out", jobs=1),
        ):
            try:
                use()
            except mmopt.InputError as error:
                print(error)
        """
    done = python(code, tmp_path, NUMBA_DISABLE_JIT="1")
    assert done.stdout.count("NUMBA_DISABLE_JIT is set") == 3, done.stderr
    assert not (tmp_path / "out").exists()
