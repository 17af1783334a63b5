import os

import pytest

from evalkit import cache
from evalkit.cache import CacheStore
from evalkit.errors import without_notes

A, B, C = (letter * 20 for letter in "abc")


@pytest.fixture
def store(tmp_path):
    return CacheStore(tmp_path / "things", "things", max_bytes=2_500_000)


@pytest.mark.parametrize("kept_bytes", [0, 10, -1])
def test_a_damaged_file_is_named_once_even_on_a_worker(kept_bytes, store, caplog):
    store.write(A, b"content")
    assert store.read(A) == b"content"
    path = store.folder / A
    path.write_bytes(path.read_bytes()[:kept_bytes])
    with without_notes():
        assert store.read(A) is store.read(A) is None
    assert caplog.text.count(f"{path} is damaged") == 1


def test_the_file_that_was_used_longest_ago_makes_room(store):
    for age, name in enumerate([B, A]):
        store.write(name, bytes(1_000_000))
        os.utime(store.folder / name, (100 - age, 100 - age))
    store.read(A)
    store.write(C, bytes(1_000_000))
    assert {path.name for path in store.files()} == {A, C}


def test_a_file_beyond_the_limit_displaces_nothing(store):
    store.write(A, b"small")
    store.write(B, bytes(store.max_bytes))
    assert (store.read(A), store.read(B)) == (b"small", None)


def test_a_folder_that_cannot_be_written_is_no_error(store, cli, monkeypatch):
    store.folder.write_text("a file is in the way")
    store.write(A, b"content")
    monkeypatch.setattr(cache, "STORES", [store])
    assert store.read(A) is None and "cannot be written" in cli("cache").out


def test_showing_an_empty_cache_makes_no_folder(store, cli, monkeypatch):
    monkeypatch.setattr(cache, "STORES", [store])
    assert "cannot be written" not in cli("cache").out and not store.folder.exists()


def test_the_command_shows_and_clears_our_files_alone(store, cli, monkeypatch):
    monkeypatch.setattr(cache, "STORES", [store])
    store.write(A, bytes(1_000_000))
    store.write(f"_kernel-{B}", bytes(1_000_000))
    (store.folder / "notes.txt").write_text("not ours")
    assert "things things 2 2 MB" in " ".join(cli("cache").out.split())
    assert "Deleted 2 MB" in cli("cache", "--clear").out
    assert [path.name for path in store.folder.iterdir()] == ["notes.txt"]
