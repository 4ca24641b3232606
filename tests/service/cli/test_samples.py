"""`curvemark samples`. tests/system/test_docs.py runs the examples on what it writes."""

from click.testing import CliRunner

from service.cli import cli


def write_samples(folder):
    return CliRunner().invoke(cli, ["samples", str(folder)], catch_exceptions=False)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_every_file_is_listed_and_a_second_run_restores_a_missing_one(tmp_path):
    folder = tmp_path / "not" / "there yet"
    listing = write_samples(folder).stdout
    first = contents(folder)
    assert {"orange.obj", "logo.svg", "line.toml", "frame.npy"} <= first.keys()
    assert all(name in listing for name in first)

    (folder / "frame.npy").unlink()
    assert write_samples(folder).exit_code == 0
    assert contents(folder) == first


def test_a_users_own_file_is_never_overwritten(tmp_path):
    (tmp_path / "line.toml").write_bytes(b"# calibrated")
    done = write_samples(tmp_path)
    assert done.exit_code == 2
    assert "line.toml exists" in done.stderr
    assert contents(tmp_path) == {"line.toml": b"# calibrated"}


def test_a_file_is_refused_as_the_folder(tmp_path):
    (tmp_path / "notes").touch()
    done = write_samples(tmp_path / "notes")
    assert done.exit_code == 2
    assert "not a folder" in done.stderr
