"""What a program may rely on, as one line for each thing. Run it to print them."""

import dataclasses
import inspect
import typing

import typer
from pydantic import BaseModel

import biozsim
from biozsim.cli import build_app
from biozsim.scenario.keys import section_in


def arguments(name, function):
    """A required argument cannot be added later, and a positional one cannot move."""
    given = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    yield f"{name} requires ({', '.join(p.name for p in given if p.default is p.empty)})"
    for place, parameter in enumerate(given):
        at = "" if parameter.kind is parameter.KEYWORD_ONLY else f" at {place}"
        yield f"{name} takes {parameter.name}{at}"


def members(kind):
    own = {name for base in kind.__mro__ if base is not BaseModel for name in vars(base)}
    own |= (
        {field.name for field in dataclasses.fields(kind)}
        if dataclasses.is_dataclass(kind)
        else set()
    )
    inherited = set(dir(BaseModel)) | set(dir(Exception)) | {"alternatives"}
    for name in sorted(name for name in own - inherited if not name.startswith("_")):
        yield f"{kind.__name__} has {name}"
        if inspect.isfunction(member := getattr(kind, name, None)):
            yield from arguments(f"{kind.__name__}.{name}", member)


def python_lines():
    for name in biozsim.__all__:
        thing = getattr(biozsim, name)
        yield f"biozsim has {name}"
        if inspect.isclass(thing):
            yield from members(thing)
            if not issubclass(thing, Exception | BaseModel) and thing is not biozsim.Field:
                yield from arguments(name, thing)
            continue
        yield from arguments(name, thing)
        result = inspect.signature(thing).return_annotation
        for kind in (result, *typing.get_args(result)):
            if inspect.isclass(kind) and kind.__module__.startswith("biozsim"):
                yield from members(kind)


def command_lines():
    for name, command in typer.main.get_command(build_app()).commands.items():
        places = iter(range(len(command.params)))
        for parameter in command.params:
            if parameter.param_type_name == "argument":
                yield f"biozsim {name} takes argument {next(places)}"
            else:
                yield from (
                    f"biozsim {name} takes {flag}"
                    for flag in (*parameter.opts, *parameter.secondary_opts)
                )


def scenario_lines(section=biozsim.Scenario, path=""):
    for key, field in section.model_fields.items():
        yield f"a scenario takes {path}{key}"
        if inner := section_in(field.annotation):
            inner.model_rebuild()
            yield from scenario_lines(inner, f"{path}{key}.")


def offered():
    return {*python_lines(), *command_lines(), *scenario_lines()}


if __name__ == "__main__":
    print(*sorted(offered()), sep="\n")
