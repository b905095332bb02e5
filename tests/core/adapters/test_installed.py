"""A library that `pip install --target` put beside the user's own files."""

from mmopt._runtime.user_files import is_library_path


def test_only_what_a_dist_info_folder_lists_is_installed(tmp_path):
    (tmp_path / "Some_Name-1.0.dist-info").mkdir()
    (tmp_path / "Some_Name-1.0.dist-info/RECORD").write_text("rival/__init__.py,sha256=a,1\nsingle.py,,\n../bin/x,,")
    assert is_library_path(tmp_path / "rival/inner/core.py")
    assert is_library_path(tmp_path / "single.py")
    assert not is_library_path(tmp_path / "mine.py")
    assert not is_library_path(tmp_path / "own/rival.py")
