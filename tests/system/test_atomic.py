import errno
import os
import threading

import pytest

from emdm.errors import OutputError
from emdm.system.atomic import atomic_write, check_writable, clear_leftovers
from tests.systems import linux_only, needs_links, posix_only


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def write(path, content=b"new", **options):
    with atomic_write(path, **options) as file:
        file.write(content)


def refuse(code):
    def call(*_):
        raise OSError(code, os.strerror(code))

    return call


def test_the_bytes_are_on_the_disk_before_the_name_appears(tmp_path, monkeypatch):
    flushes = []
    monkeypatch.setattr(os, "fsync", lambda fd: flushes.append((os.fstat(fd).st_size, (tmp_path / "a").exists())))
    write(tmp_path / "a")
    assert (3, False) in flushes
    assert names(tmp_path) == ["a"]


def test_an_exception_leaves_the_old_file_and_nothing_else(tmp_path):
    write(tmp_path / "a", b"old")
    with pytest.raises(TypeError):
        write(tmp_path / "a", "not bytes", replace=True)
    assert (names(tmp_path), (tmp_path / "a").read_bytes()) == (["a"], b"old")


def test_a_full_disk_that_shows_only_at_the_flush_is_reported(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", refuse(errno.ENOSPC))
    with pytest.raises(OutputError, match="the disk is full"):
        write(tmp_path / "a")
    assert names(tmp_path) == []


@pytest.mark.parametrize("call", ["fsync", pytest.param("posix_fadvise", marks=linux_only)])
@pytest.mark.parametrize("code", [errno.EINVAL, errno.ENOTSUP])
def test_a_disk_that_cannot_flush_is_written_all_the_same(tmp_path, monkeypatch, call, code):
    asked = threading.Event()
    monkeypatch.setattr(os, call, lambda *_: (asked.set(), refuse(code)()), raising=False)
    with atomic_write(tmp_path / "a") as file:
        file.write(b"new")
        file.flush()
        assert asked.wait(60)
    assert (tmp_path / "a").read_bytes() == b"new"


@pytest.mark.parametrize("hard_links", [True, False])
def test_a_file_is_replaced_only_on_request(tmp_path, monkeypatch, hard_links):
    if not hard_links:
        monkeypatch.setattr(os, "link", refuse(errno.EPERM))
    write(tmp_path / "a", b"old")
    for no in False, lambda: False:
        with pytest.raises(OutputError, match="exists"):
            write(tmp_path / "a", replace=no)
    assert (tmp_path / "a").read_bytes() == b"old"
    write(tmp_path / "a", replace=lambda: True)
    assert (names(tmp_path), (tmp_path / "a").read_bytes()) == (["a"], b"new")


def test_clearing_takes_dead_runs_files_only(tmp_path):
    for name in ".emdm-0123456789abcdef.part", ".emdm-notes.part", "download.part":
        (tmp_path / name).touch()
    with atomic_write(tmp_path / "live"):
        clear_leftovers(tmp_path)
    assert names(tmp_path) == [".emdm-notes.part", "download.part", "live"]


@posix_only
def test_what_is_not_a_file_is_never_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(OutputError, match="not a file"):
        write(tmp_path / "pipe", replace=True)
    assert (tmp_path / "pipe").is_fifo()


@needs_links
def test_an_input_is_refused_through_a_link(tmp_path):
    write(tmp_path / "input")
    (tmp_path / "link").symlink_to("input")
    with pytest.raises(OutputError, match="never overwrites"):
        check_writable(tmp_path / "link", [tmp_path / "gone", tmp_path / "input"])
