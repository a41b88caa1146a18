import pytest

from pylops_dadcf.cli import main


@pytest.fixture
def dadcf_command(tmp_path, monkeypatch, capsys):
    """Run `dadcf` in an empty folder. Return its status, its output and its lines of messages."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        return status, out, [line for line in err.splitlines() if "compiling" not in line]

    return run
