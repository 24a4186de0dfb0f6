import pytest


@pytest.fixture
def refused(capsys):
    """Run a script that must fail with one line and exit status 1, and return the line."""

    def run(script, *arguments):
        with pytest.raises(SystemExit) as stop:
            script.main([str(argument) for argument in arguments])
        assert stop.value.code == 1
        (message,) = capsys.readouterr().err.splitlines()
        return message

    return run
