import json

import pytest

from shm_ops.demo.folder import claim
from shm_ops.errors import InputError


def run(out):
    with claim(out) as folder:
        (folder.work / "data").mkdir()
        for path in (folder.portfolio, folder.report, folder.work / "data" / "samples"):
            path.write_text("the demo's")
    return folder


def test_a_second_run_clears_the_first_away(tmp_path):
    first, second = run(tmp_path / "new" / "out"), run(tmp_path / "new" / "out")
    assert not first.work.exists()
    assert (second.work / "data" / "samples").exists()


def test_files_that_someone_added_or_changed_are_kept(tmp_path):
    work = run(tmp_path).work
    theirs = [tmp_path / "notes", work / "data" / "added", work / "data" / "samples"]
    for path in theirs:
        path.write_text("mine")
    run(tmp_path)
    run(tmp_path)
    assert [path.read_text() for path in theirs] == ["mine"] * 3


@pytest.mark.parametrize("name", ["portfolio.yaml", "report.html"])
@pytest.mark.parametrize("after_a_run", [False, True])
def test_someones_own_file_is_never_overwritten(tmp_path, name, after_a_run):
    if after_a_run:
        run(tmp_path)
    (tmp_path / name).write_text("mine")
    before = sorted(tmp_path.rglob("*"))
    with pytest.raises(InputError, match=f"{name} is not as the demo left it"):
        run(tmp_path)
    assert (sorted(tmp_path.rglob("*")), (tmp_path / name).read_text()) == (before, "mine")


def test_an_interrupted_run_can_be_repeated(tmp_path):
    with pytest.raises(KeyboardInterrupt), claim(tmp_path) as folder:
        folder.portfolio.write_text("the demo's")
        raise KeyboardInterrupt
    run(tmp_path)
    assert not folder.work.exists()


def test_nothing_outside_the_folder_is_removed(tmp_path):
    work, moved = run(tmp_path / "out").work, tmp_path / "moved"
    work.rename(moved)
    work.symlink_to(moved)
    run(tmp_path / "out")
    assert (moved / "data" / "samples").exists()


def test_a_damaged_manifest_deletes_nothing(tmp_path):
    folder = run(tmp_path)
    (tmp_path / ".shm-ops-demo.json").write_text(json.dumps({"files": 1}))
    with pytest.raises(InputError, match="move it"):
        run(tmp_path)
    assert (folder.work / "data" / "samples").exists()


def test_two_demos_cannot_share_a_folder(tmp_path):
    with claim(tmp_path), pytest.raises(InputError, match="another demo is running"):
        run(tmp_path)


def test_a_file_given_as_the_folder_is_bad_input(shm, tmp_path):
    (tmp_path / "taken").touch()
    outcome = shm("demo", "--out", "taken")
    assert (outcome.code, "give another --out" in outcome.err) == (2, True)
