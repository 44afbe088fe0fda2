"""What a newcomer guesses before reading `--help`, and what `--help` then says."""

import pytest


@pytest.mark.parametrize(
    ("guess", "advice"),
    [
        ("start", "`s3srv serve`"),
        ("help", "`s3srv --help`"),
        ("ls", "aws cli"),
        ("statsu", "'status'"),
        ("bucket rm x", "'delete'"),
        ("user rm x", "'remove'"),
        ("--data d status", "after the command"),
        ("bucket --data d list", "after the command"),
        ("serve --port 9000", "--address HOST:PORT"),
        ("serve --console-address=:9001", "--admin-address HOST:PORT"),
        ("serve --secret-key=hunter2", "S3SRV_ROOT_SECRET_KEY"),
        ("serve --dta d", "--data"),
        ("serve ./d", "--data DIR"),
    ],
)
def test_a_wrong_guess_is_answered_with_what_to_type(cli, guess, advice):
    outcome = cli.attempt(*guess.split())
    assert (outcome.status, outcome.out) == (2, "")
    assert advice in outcome.error.partition("Error:")[2]
    assert "hunter2" not in outcome.error


def test_an_argument_named_env_does_not_make_another_command_print_shell_code(cli):
    outcome = cli.attempt("du", "env")
    assert (outcome.status, outcome.out) == (1, "")


@pytest.mark.parametrize(("command", "argument"), [("user quota", "SIZE"), ("import", "FOLDER")])
def test_help_lists_arguments_without_pythons_types(cli, command, argument):
    arguments = cli(*command.split(), "--help").out.partition("Arguments:")[2]
    assert f"\n  {argument}  " in arguments and "<" not in arguments.partition("Options:")[0]
