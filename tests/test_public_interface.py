"""Pins what is public. A line of public_interface.txt may gain options, but nothing in it may go."""

import dataclasses
import inspect
import re
from pathlib import Path

import click

import reliacore as rc
from reliacore import design, markov, multistate, plot
from reliacore.cli import main

ROOT = Path(__file__).resolve().parents[1]
BUILT_BY_USERS = (rc.Network, rc.RiskGroup, rc.Service, markov.Chain)


def signature(function):
    full = inspect.signature(function)
    parameters = [parameter.replace(annotation=parameter.empty) for parameter in full.parameters.values()]
    return str(full.replace(parameters=parameters, return_annotation=full.empty))


def public_objects():
    for prefix, module in {
        "rc": rc,
        "multistate": multistate,
        "markov": markov,
        "design": design,
        "plot": plot,
    }.items():
        for name in module.__all__:
            yield f"{prefix}.{name}", getattr(module, name)


def members(kind):
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    names = {*vars(kind), *inspect.get_annotations(kind), *(field.name for field in fields)}
    for name in sorted(name for name in names if not name.startswith("_")):
        member = getattr(kind, name, None)
        yield name + signature(member) if callable(member) else name


def interface():
    for name, value in public_objects():
        if inspect.isclass(value) and issubclass(value, Exception):
            yield f"{name}: {', '.join(base.__name__ for base in value.__bases__)}"
        elif inspect.isclass(value):
            yield name + signature(value) if value in BUILT_BY_USERS else name
            yield from (f"{name}.{member}" for member in members(value))
        else:
            yield name + signature(value)
    context = click.Context(main)
    for name in main.list_commands(context):
        parameters = main.get_command(context, name).params
        flags = (flag for parameter in parameters for flag in (*parameter.opts, *parameter.secondary_opts))
        yield f"reliacore {name} {' '.join(sorted(flags))}"
    declarations = (
        line.partition("#")[0].strip()
        for line in Path(rc.__file__).with_name("embed.pxd").read_text().splitlines()
    )
    yield from (f"embed.pxd: {line}" for line in declarations if line)


def test_the_interface_is_as_pinned():
    assert list(interface()) == (ROOT / "tests/public_interface.txt").read_text().splitlines()


def test_the_reference_lists_every_public_name():
    listed = re.findall(r"~reliacore\.(\S+)", (ROOT / "docs/reference.md").read_text("utf-8"))
    assert sorted(listed) == sorted(name.removeprefix("rc.") for name, _ in public_objects())


def test_the_project_files_name_this_version():
    assert f"\nversion: {rc.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
    assert f"\n## {rc.__version__}\n" in (ROOT / "CHANGELOG.md").read_text("utf-8")
