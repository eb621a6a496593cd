"""What pvsize offers its users and requires of them, one fact a line.

At a release, store what `python tests/promises/interface.py` prints beside that release's files.
"""

import dataclasses
import inspect
import json
from typing import Literal, get_args, get_origin

import click
from pydantic import BaseModel

import pvsize
from pvsize.cli.main import main


def interface():
    offers, requires = [], []
    for name in pvsize.__all__:
        member = getattr(pvsize, name)
        offers.append(name)
        if inspect.isclass(member):
            describe_class(name, member, offers, requires)
        else:
            describe_function(name, member, offers, requires)
    context = click.Context(main)
    describe_command("pvsize", main, offers, requires)
    for name in main.list_commands(context):
        describe_command(f"pvsize {name}", main.get_command(context, name), offers, requires)
    return {"offers": sorted(set(offers)), "requires": sorted(requires)}


def describe_function(name, function, offers, requires):
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        offers.append(f"{name}({'**' if each.kind is each.VAR_KEYWORD else each.name})")
        if each.kind is each.POSITIONAL_OR_KEYWORD:
            offers.append(f"{name}({each.name}) at position {position}")
        if each.default is not each.empty:
            offers.append(f"{name}({each.name}={each.default!r})")
        elif each.kind is not each.VAR_KEYWORD:
            requires.append(f"{name}({each.name})")


def describe_class(name, cls, offers, requires):
    if issubclass(cls, BaseModel):
        fields = {key: field.annotation for key, field in cls.model_fields.items()}
    elif dataclasses.is_dataclass(cls):
        fields = {field.name: field.type for field in dataclasses.fields(cls)}
    else:
        fields = {}
    for key, annotation in fields.items():
        offers.append(f"{name}.{key}")
        describe_type(f"{name}.{key}", annotation, offers, requires)
    if "." in name or cls is pvsize.Scenario:
        return  # the docs promise these records' fields, and none of their methods
    for key in set(dir(cls)) - set(dir(BaseModel)) - set(dir(ValueError)):
        if not key.startswith("_"):
            offers.append(f"{name}.{key}")
            if inspect.isfunction(method := getattr(cls, key)):
                describe_function(f"{name}.{key}", method, offers, requires)


def describe_type(name, annotation, offers, requires):
    if get_origin(annotation) is Literal:
        offers += [f"{name} may be {choice!r}" for choice in get_args(annotation)]
    elif inner := get_args(annotation):
        for each in inner:
            describe_type(name, each, offers, requires)
    elif inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        describe_class(name, annotation, offers, requires)


def describe_command(name, command, offers, requires):
    offers.append(name)
    arguments = [each for each in command.params if isinstance(each, click.Argument)]
    for each in command.params:
        for word in [f"ARGUMENT{arguments.index(each) + 1}"] if each in arguments else each.opts:
            usage = f"{name} {word}"
            offers.append(usage if each in arguments or each.is_flag else f"{usage} VALUE")
            offers += [f"{usage} {choice}" for choice in getattr(each.type, "choices", ())]
            if each.multiple or each.nargs == -1:
                offers.append(f"{usage}, repeated")
            if each.required:
                requires.append(usage)


if __name__ == "__main__":
    print(json.dumps(interface(), indent=1))
