import os
import stat

import pytest

from wellaligned._support import storage


@pytest.mark.parametrize("exists", [True, False])
def test_a_link_is_written_through(tmp_path, exists):
    link, target = tmp_path / "link.json", tmp_path / "far" / "target.json"
    link.symlink_to(target)
    if exists:
        storage.save(target, "minimize", {"x": 0})
    storage.prepare(link, "minimize")
    storage.save(link, "minimize", {"x": 1})
    assert link.is_symlink()
    assert storage.load(target, "minimize")["x"] == 1


@pytest.mark.parametrize("write", [storage.prepare, lambda *place: storage.save(*place, {})])
def test_a_result_of_another_kind_is_not_destroyed(tmp_path, write):
    storage.save(path := tmp_path / "result.json", "rates", {"x": 1})
    with pytest.raises(ValueError, match="kind rates"):
        write(path, "minimize")
    assert storage.load(path, "rates")["x"] == 1


def test_a_private_file_stays_private(tmp_path):
    (path := tmp_path / "result.json").touch(0o600)
    storage.save(path, "minimize", {})
    assert stat.S_IMODE(path.stat().st_mode) == 0o600


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(path := tmp_path / "pipe")
    reader = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
    storage.save(path, "minimize", {})
    assert b"minimize" in os.read(reader, 100)
    os.close(reader)
