import pytest

from tradespace.study.results.folder import staged


def save(folder, files, error=None):
    with staged(folder) as stage:
        for name, text in files.items():
            (stage / name).write_text(text)
        if error:
            raise error


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir() if path.name != ".tradespace-files.json"}


def test_a_second_run_replaces_the_first_and_leaves_other_files(tmp_path):
    save(tmp_path, {"result.json": "1", "grid.csv": "1"})
    (tmp_path / "notes.txt").write_text("mine")
    save(tmp_path, {"result.json": "2"})
    assert contents(tmp_path) == {"result.json": "2", "notes.txt": "mine"}


def test_a_file_the_user_made_or_edited_is_set_aside_and_they_are_told(tmp_path, caplog):
    save(tmp_path, {"a.csv": "1", "b.csv": "1"})
    for name in ("a.csv", "b.csv", "c.csv"):
        (tmp_path / name).write_text("m")
    save(tmp_path, {"a.csv": "2", "c.csv": "2"})
    assert contents(tmp_path) == {"a.csv": "2", "c.csv": "2", "a.kept-1.csv": "m", "b.csv": "m", "c.kept-1.csv": "m"}
    assert "a.kept-1.csv" in caplog.text


def test_an_interrupted_save_leaves_the_last_run_whole(tmp_path):
    save(tmp_path, {"result.json": "1", "grid.csv": "1"})
    with pytest.raises(KeyboardInterrupt):
        save(tmp_path, {"grid.csv": "2"}, KeyboardInterrupt())
    assert contents(tmp_path) == {"result.json": "1", "grid.csv": "1"}


def test_a_damaged_manifest_loses_nothing(tmp_path):
    save(tmp_path, {"result.json": "1"})
    (tmp_path / ".tradespace-files.json").write_text("[1")
    save(tmp_path, {"result.json": "2"})
    assert contents(tmp_path) == {"result.json": "2", "result.kept-1.json": "1"}
