import os
from unittest.mock import Mock

import pytest

from splitting._disk import atomic_write


def test_interrupt_keeps_the_old_file(tmp_path):
    path = tmp_path / "a"
    path.write_bytes(b"old")
    with pytest.raises(KeyboardInterrupt), atomic_write(path) as stream:
        stream.write(b"new")
        raise KeyboardInterrupt
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]


@pytest.mark.parametrize("hard_links", [True, False])
def test_file_that_appears_meanwhile_is_kept(tmp_path, monkeypatch, hard_links):
    if not hard_links:
        monkeypatch.setattr(os, "link", Mock(side_effect=PermissionError))
    with pytest.raises(FileExistsError), atomic_write(tmp_path / "a", overwrite=False, keep=False):
        (tmp_path / "a").write_bytes(b"theirs")
    with atomic_write(tmp_path / "b", overwrite=False) as stream:
        stream.write(b"ours")
    assert {f.name: f.read_bytes() for f in tmp_path.iterdir()} == {"a": b"theirs", "b": b"ours"}


def test_permissions_links_and_long_names(tmp_path):
    path, plain, link = tmp_path / ("a" * 255), tmp_path / "plain", tmp_path / "link"
    plain.touch()
    with atomic_write(path):
        assert not path.exists()
    assert path.stat().st_mode == plain.stat().st_mode
    path.chmod(0o640)
    link.symlink_to(path)
    with atomic_write(link) as stream:
        stream.write(b"new")
    assert link.is_symlink()
    assert (path.read_bytes(), path.stat().st_mode & 0o777) == (b"new", 0o640)


@pytest.mark.parametrize("keep", [True, False])
def test_a_whole_file_that_cannot_take_its_name_is_kept_and_named(tmp_path, monkeypatch, keep):
    def held_open(*_):
        raise PermissionError(13, "Access is denied")

    (target := tmp_path / "a.csv").write_bytes(b"old")
    monkeypatch.setattr(os, "replace", held_open)
    with pytest.raises(PermissionError) as caught, atomic_write(target, keep=keep) as stream:
        stream.write(b"new")
    others = [path for path in tmp_path.iterdir() if path != target]
    assert target.read_bytes() == b"old"
    assert [(path.read_bytes(), path.suffix) for path in others] == [(b"new", ".csv")] * keep
    assert all(path.name in str(caught.value) for path in others)
