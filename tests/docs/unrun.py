"""What can be checked of an example without running it."""

import ast
import re
import subprocess

import typer.main

from s3srv.cli.main import COMMANDS, build_app
from tests.docs.pages import ROOT

# Elsewhere in a line, "s3srv" may be the name of a container or a unit.
AS_A_PROGRAM = r"(?:^\s*|[(|;&]\s*|sudo |/bin/)s3srv +(?=[a-z])"
BEFORE_A_COMMAND = rf"\bs3srv +(?=(?:{'|'.join(COMMANDS)})\b)"
S3SRV = re.compile(rf"(?:{AS_A_PROGRAM}|{BEFORE_A_COMMAND})([^|;&)#\n]*)", re.MULTILINE)


def bash_complaint(code):
    """What `bash -n` says, which is nothing if the code is complete and well formed."""
    return subprocess.run(["bash", "-n"], input=code, capture_output=True, text=True).stderr


def mistakes_in(example):
    if example.language == "python":
        try:
            ast.parse(example.code)
        except SyntaxError as error:
            yield str(error)
    elif example.language == "sh":
        if complaint := bash_complaint(example.code):
            yield complaint
        code = example.code.replace("\\\n", " ")
        for arguments in S3SRV.findall(code):
            yield from _unknown_arguments(arguments.split())
        targets = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.MULTILINE)
        for target in re.findall(r"^(?:\w+=\S* +|sudo +)*make +([a-z][\w-]*)", code, re.MULTILINE):
            if target not in targets:
                yield f"the Makefile has no target {target}"


def _unknown_arguments(words):
    command = typer.main.get_command(build_app(list(COMMANDS)))
    while words and hasattr(command, "commands") and not words[0].startswith("-"):
        name, *words = words
        command = command.get_command(None, name)
        if command is None:
            yield f"s3srv has no command {name}"
            return
    flags = {"--help"}.union(*(each.opts + each.secondary_opts for each in command.params))
    for word in words:
        if word.startswith("--") and word.partition("=")[0] not in flags:
            yield f"s3srv {command.name} has no flag {word}"
