"""What users' programs rely on, compared with the list in public_surface.toml.

Each function below describes one part of the real product, one fact to a line.
"""

import ast
import inspect
import json
import re
import socket
import sys
import tomllib
from pathlib import Path
from types import SimpleNamespace
from typing import Literal, get_args, get_origin

import pytest
import typer.main
from prometheus_client.parser import text_string_to_metric_families
from sanic import Sanic

import s3srv.testing
from conformance.raw import RawClient
from s3srv.admin import native_app
from s3srv.cli.main import COMMANDS, build_app
from s3srv.server.backend import Backend
from s3srv.server.process import Server
from s3srv.server.settings import Settings
from s3srv.testing import plugin
from tests.admin.client import Api
from tests.tasks.receiver import Receiver, notify_of_new_objects

LIST = Path(__file__).with_name("public_surface.toml")
LISTED = tomllib.loads(LIST.read_text())


def compare(section, offered):
    listed, offered = set(LISTED[section]), set(offered)
    advice = {
        "These are gone or have changed, which breaks users' programs. Bring them back:": (
            listed - offered
        ),
        f"These are new. Add them to `{section}` in tests/{LIST.name}:": offered - listed,
    }
    report = [
        "\n".join([heading, *(f"    {json.dumps(line)}," for line in sorted(lines))])
        for heading, lines in advice.items()
        if lines
    ]
    if report:
        pytest.fail("\n".join(report), pytrace=False)


@pytest.fixture(scope="module")
def server():
    """Ephemeral, because only such a server has POST /v1/_reset."""
    with Receiver() as receiver, s3srv.testing.Server(f"--webhook=hook={receiver.url}") as running:
        yield running


# The command line


def commands(command=None, name="s3srv"):
    command = command or typer.main.get_command(build_app(list(COMMANDS)))
    yield name, command
    for word, subcommand in getattr(command, "commands", {}).items():
        yield from commands(subcommand, f"{name} {word}")


def parameters(kind):
    for name, command in commands():
        for parameter in command.params:
            if parameter.param_type_name == kind:
                yield name, parameter


def usage(name, command):
    """The command with its positional arguments: `[OPTIONAL]`, `REPEATED...`."""
    for argument in command.params:
        if argument.param_type_name == "argument":
            word = argument.name.upper() + ("..." if argument.nargs == -1 else "")
            name += f" {word}" if argument.required else f" [{word}]"
    return name


def choices(option):
    if hasattr(option, "type"):  # older releases of Typer
        return getattr(option.type, "choices", ())
    annotation = option.type_descriptor.annotation
    return get_args(annotation) if get_origin(annotation) is Literal else ()


def flags():
    for name, command in commands():
        if name == "s3srv":  # the subcommands inherit these
            yield from (f"{name} {flag}" for flag in command.context_settings["help_option_names"])
    for name, option in parameters("option"):
        value = ""
        if not option.is_flag:
            value = " " + "|".join(choices(option) or ["VALUE"])
            value += "..." if option.multiple else ""
        if option.required:
            value += " (required)"
        elif option.default is not None and option.default is not False:
            value += f" (default {option.default})"
        yield from (f"{name} {flag}{value}" for flag in (*option.opts, *option.secondary_opts))


def variables():
    """Those that stand for a flag, and any other that the source names."""
    of_flags = set()
    for name, option in parameters("option"):
        for variable in [option.envvar] if isinstance(option.envvar, str) else option.envvar or ():
            of_flags.add(variable)
            yield f"{variable}: {name} {option.opts[0]}"
    for path in Path(s3srv.__file__).parent.rglob("*.py"):
        source = path.read_text()
        for node in ast.walk(ast.parse(source)) if "S3SRV_" in source else ():
            text = str(node.value) if isinstance(node, ast.Constant) else ""
            if re.fullmatch(r"S3SRV_\w+", text) and text not in of_flags:
                yield text


def test_commands():
    compare("commands", (usage(name, command) for name, command in commands()))


def test_flags():
    compare("flags", flags())


def test_variables():
    compare("variables", variables())


# The admin port


@pytest.fixture
def router(tmp_path):
    """Of an ephemeral server that is put together, but not started."""
    settings = Settings(ephemeral=True)
    with socket.socket() as unbound:
        Server(settings, Backend(settings, tmp_path), unbound, unbound)
    app = Sanic.get_app("s3srv")
    Sanic.unregister_app(app)
    return app.router


def routes(*routers):
    for route in (route for router in routers for route in router.routes):
        path = re.sub(r"<(\w+)[^>]*>", r"{\1}", route.uri)
        yield from (f"{method} {path}" for method in route.methods)


def test_routes(router):
    compare("routes", routes(router, native_app.app.router))


def test_a_running_server_answers_on_every_listed_route(server):
    anyone = RawClient(server.admin_url, None)
    server.client().create_bucket(Bucket="private")
    digest = re.search(r"console/(\w+)/", anyone.request("GET", "/").body.decode())[1]
    for route in LISTED["routes"]:
        method, template = route.split()
        name = "logo.svg" if "{digest}" in template else "hook"
        path = template.format(bucket="private", key="k", name=name, digest=digest)
        status = anyone.request(method, path).status
        assert status == (401 if path.startswith("/v1/") else 200), route


def metrics(server):
    """A metric with labels shows them only once it has a value, so each is given one."""
    s3, root = server.client(), Api(server.admin_url).bearer(server.secret_key)
    s3.create_bucket(Bucket="box")
    notify_of_new_objects(s3, "box")
    s3.put_object(Bucket="box", Key="k")
    root.ok("POST", "_tasks/scrub", wait="true")
    assert RawClient(server.endpoint_url, None).request("GET", "no-slash").status == 400
    for family in text_string_to_metric_families(root.raw.request("GET", "/metrics").body.decode()):
        assert family.samples, f"{family.name} has no value: give it one in this test"
        for sample in family.samples:
            labels = f"{{{','.join(sorted(sample.labels))}}}" if sample.labels else ""
            yield f"{sample.name}{labels} {family.type}"


def test_metrics(server):
    from_proc = [line for line in LISTED["metrics"] if line.startswith("process_")]
    compare("metrics", [*metrics(server), *([] if sys.platform == "linux" else from_proc)])


# s3srv.testing


def signature(function):
    """Without types, which may become more exact."""
    given = inspect.signature(function).parameters.values()
    bare = [one.replace(annotation=one.empty) for one in given if one.name != "self"]
    return str(inspect.Signature(bare))


def members(name, instance):
    own = {*vars(type(instance)), *vars(instance)}
    for member in own:
        if member in ("__init__", "__enter__", "__exit__") or not member.startswith("_"):
            value = getattr(instance, member)
            yield f"{name}.{member}{signature(value) if callable(value) else ''}"


def python_api(server):
    instances = {"Server": server, "ServerError": s3srv.testing.ServerError()}
    for name in s3srv.testing.__all__:
        public = getattr(s3srv.testing, name)
        if inspect.isclass(public):
            yield f"class {name}({public.__base__.__name__})"
            yield from members(name, instances[name])
        else:
            yield f"def {name}{signature(public)}"


def plugin_api(request):
    for name, value in vars(plugin).items():
        if hasattr(value, "__wrapped__"):
            # pytest has no public way to ask. This also shows that it has loaded the plugin.
            fixture = request._fixturemanager.getfixturedefs(name, request.node)[0]
            yield f"fixture {name} (scope {fixture.scope})"
    options = []

    def addini(name, help, type="string", default=None):
        options.append(f"ini {name}: {type} (default {default})")

    plugin.pytest_addoption(SimpleNamespace(addini=addini))
    yield from options


def test_the_testing_package(server, request):
    compare("testing", [*python_api(server), *plugin_api(request)])
