"""Drafts, temporary folders and caches, and what becomes of them when something goes wrong."""

import errno
import os
import shutil
import stat

import pytest

from evalkit import InputError, scratch
from evalkit.files import replacing, write_text
from evalkit.out_of_core.work_folder import WorkFolder
from evalkit.terminal import progress_bar


@pytest.mark.parametrize("mode", [0o600, 0o664, 0o444, 0o755])
def test_a_replaced_file_keeps_its_permissions(mode, tmp_path):
    write_text(path := tmp_path / "out.csv", "old")
    path.chmod(mode)
    (link := tmp_path / "link.csv").symlink_to(path)
    for name in (path, link):
        write_text(name, name.name)
        assert (path.read_text(), stat.S_IMODE(path.stat().st_mode)) == (name.name, mode)


def test_a_new_file_has_the_usual_permissions(tmp_path):
    write_text(tmp_path / "ours", "")
    (tmp_path / "plain").touch()
    assert (tmp_path / "ours").stat().st_mode == (tmp_path / "plain").stat().st_mode


def test_only_the_folders_of_dead_runs_are_cleared(tmp_path):
    (users := tmp_path / ".evalkit-notes").mkdir()
    with replacing(tmp_path / "first") as live:
        live.write_text("live")
        dead, elsewhere, long_dead = (
            shutil.copytree(live.parent, tmp_path / name)
            for name in (f"{live.parent.name}x", f"{scratch._PREFIX}a-a", f"{scratch._PREFIX}a-b")
        )
        os.utime(long_dead, (0, 0))
        write_text(tmp_path / "second", "")
        assert [path.exists() for path in (live, dead, long_dead)] == [True, False, False]
    assert set(tmp_path.iterdir()) == {users, elsewhere, tmp_path / "first", tmp_path / "second"}


@pytest.mark.parametrize(
    "error",
    [
        OSError(errno.ENOSPC, "No space left on device"),
        OSError(errno.EDQUOT, "Disk quota exceeded"),
        RuntimeError("NetCDF: HDF error"),
        RuntimeError(os.strerror(errno.EFBIG)),
    ],
)
def test_a_full_disk_names_the_output_and_leaves_it_whole(error, tmp_path):
    write_text(path := tmp_path / "out.nc", "old")
    with pytest.raises(OSError, match="Free some space") as raised, replacing(path) as draft:
        draft.write_text("ne")
        raise error
    assert raised.value.filename == str(path)
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")


@pytest.mark.parametrize("error", [RuntimeError("a bug"), OSError(errno.EACCES, "refused")])
def test_other_errors_are_not_blamed_on_the_disk(error, tmp_path):
    with pytest.raises(type(error)) as raised, replacing(tmp_path / "out.nc"):
        raise error
    assert raised.value is error


def test_every_changed_byte_of_a_work_file_is_noticed(tmp_path):
    folder = WorkFolder(tmp_path)
    folder.append("rows", [1.5])
    folder.append("rows", "two")
    assert folder.get_all("rows") == [[1.5], "two"]
    whole = (tmp_path / "rows").read_bytes()
    for k, byte in enumerate(whole):
        (tmp_path / "rows").write_bytes(whole[:k] + bytes([byte ^ 1]) + whole[k + 1 :])
        with pytest.raises(InputError, match="damaged"):
            folder.get_all("rows")


def test_progress_through_nothing(capsys):
    with progress_bar("Nothing", 0) as advance:
        advance(0)
    assert capsys.readouterr().err == ""
