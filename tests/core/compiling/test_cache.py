import os
import subprocess
import sys

CODE = "import mmopt.benchmarks; print(mmopt.benchmarks.cec2013(4)([3, 2]))"


def test_with_nowhere_to_write_it_still_works_and_says_how_to_cache(tmp_path):
    (tmp_path / "file").touch()  # No folder can be made under a file, even by root.
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "file" / "cache")}
    done = subprocess.run([sys.executable, "-c", CODE], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.stdout == "200.0\n"
    assert "set NUMBA_CACHE_DIR" in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["file"]
