"""Every command explains itself. Some pairs of typer and click crash only here."""

import pytest
from typer.main import get_command
from typer.testing import CliRunner

from app.cli.commands import cli


def commands(command, words=()):
    yield pytest.param(words, command, id=" ".join(("withprofit", *words)))
    for name, below in getattr(command, "commands", {}).items():
        yield from commands(below, (*words, name))


@pytest.mark.parametrize(("words", "command"), list(commands(get_command(cli))))
def test_help_lists_every_option(words, command):
    ended = CliRunner().invoke(cli, [*words, "--help"], catch_exceptions=False, env={"NO_COLOR": "1", "COLUMNS": "200"})
    assert ended.exit_code == 0
    options = [parameter.opts[0] for parameter in command.params if parameter.param_type_name == "option"]
    assert [option for option in ("Usage", *options) if option not in ended.output] == []


def test_an_unknown_option_is_named():
    ended = CliRunner().invoke(cli, ["value", "--no-such-option"], catch_exceptions=False)
    assert ended.exit_code == 2
    assert "No such option" in ended.output
