import pytest

from splitting._cli import main


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Run a command line in this process and in an empty folder, and check its exit code."""
    monkeypatch.chdir(tmp_path)

    def command(line, code=0):
        try:
            returned = main(line.split())
        except SystemExit as stop:
            returned = stop.code
        printed = capsys.readouterr()
        assert returned == code, printed
        return printed

    return command
