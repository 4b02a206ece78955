"""A user's subcircuit, wrapped so that it has the pins of the bundled part that it replaces."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from biozsim.errors import InputError, suggest
from biozsim.instrument.circuit_text import Statement, read_circuit
from biozsim.scenario.experiment import Scenario
from biozsim.scenario.instrument import Instrument, Subcircuit
from biozsim.spice.text import number

ROLES = {"source": ("control", "plus", "minus"), "amplifier": ("plus", "minus", "out")}
_MOST_ELEMENTS = 200_000


@dataclass(frozen=True)
class _Definition:
    header: Statement
    pins: list[str]
    parameters: list[str]
    body: list[Statement]


def own_parts(scenario: Scenario, instrument: Instrument) -> str:
    """The text that defines `.subckt biozsim_<part>` for each part that is the user's own."""
    blocks: dict[str, set[str]] = {}
    for part in ROLES:
        if given := getattr(instrument, part):
            statements, wrapper = _own_part(scenario, part, given)
            # Both parts may come from one file, or include the same one.
            taken = set().union(*blocks.values())
            for first, text in _blocks(statements):
                if text not in blocks and (twice := _defined(first) & taken):
                    raise InputError(
                        f"instrument.{part}.file: {first.place}: the source's file defines "
                        f"{min(twice)} too, and differently. Rename one."
                    )
                blocks[text] = _defined(first)
            blocks[wrapper] = set()
    return "".join(f"{text}\n" for text in blocks)


def _blocks(statements: list[Statement]) -> Iterator[tuple[Statement, str]]:
    """Each outermost subcircuit, model or parameter: its first statement and its whole text."""
    depth, start = 0, 0
    for end, statement in enumerate(statements, 1):
        depth += {".subckt": 1, ".ends": -1}.get(statement.words[0], 0)
        if depth == 0:
            yield statements[start], "\n".join(x.text for x in statements[start:end])
            start = end


def _defined(statement: Statement) -> set[str]:
    kind, *words = statement.text.replace("(", " ").split()
    names = _words_and_parameters(statement)[1] if kind == ".param" else words[:1]
    return {f"{kind} {name}" for name in names}


def _own_part(scenario: Scenario, part: str, given: Subcircuit) -> tuple[list[Statement], str]:
    """The file's statements, and the subcircuit that wires up the chosen one."""
    key = f"instrument.{part}"
    try:
        path = scenario.path(given.file)
        statements = read_circuit(path)
        definitions, outermost = _definitions(statements)
        _check_calls(definitions)
    # A home folder that does not exist is a RuntimeError.
    except (InputError, RuntimeError) as error:
        raise InputError(f"{key}.file: {error}") from None
    if not outermost:
        raise InputError(f"{key}.file: {path} holds no .subckt")
    if given.name is None and len(outermost) > 1:
        raise InputError(f"{key}.name: is missing. {suggest('', outermost)}")
    name = outermost[0] if given.name is None else given.name.lower()
    if name not in outermost:
        raise InputError(f"{key}.name: {path} has no .subckt {name!r}. {suggest(name, outermost)}")
    definition = definitions[name]
    values = {parameter.lower(): value for parameter, value in given.parameters.items()}
    for unknown in sorted(values.keys() - definition.parameters):
        hint = suggest(unknown, definition.parameters)
        raise InputError(f"{key}.parameters: {name} has no parameter {unknown!r}. {hint}")
    nodes, supplies = [], []
    for index, role in enumerate(_roles(key, part, given, name, definition.pins)):
        node = f"pin{index}"
        if not isinstance(role, str):
            supplies.append(f"Vsupply{index} {node} 0 {number(role)}")
        elif role == "open":
            supplies.append(f"Gopen{index} {node} 0 {node} 0 1e-12")
        else:
            node = "0" if role == "ground" else role
        nodes.append(node)
    if "minus" not in nodes:
        supplies.append("Vreturn minus 0 0")
    settings = [f"{parameter}={number(value)}" for parameter, value in values.items()]
    lines = [
        f".subckt biozsim_{part} {' '.join(ROLES[part])}",
        *supplies,
        " ".join(["Xown", *nodes, name, *settings]),
        f".ends biozsim_{part}",
    ]
    return statements, "\n".join(lines)


def _roles(key: str, part: str, given: Subcircuit, name: str, pins: list[str]) -> list[str | float]:
    roles = {pin.lower(): role for pin, role in given.pins.items()}
    has = f"{name} has the pins {' '.join(pins)}"
    if len(roles) < len(given.pins):
        raise InputError(f"{key}.pins: SPICE ignores case, so a pin is named twice. {has}.")
    for pin in roles:
        if pin not in pins:
            raise InputError(f"{key}.pins: there is no pin {pin!r}. {has}.")
    if missing := [pin for pin in pins if pin not in roles]:
        raise InputError(f"{key}.pins: nothing is given for {', '.join(missing)}. {has}.")
    known = (*ROLES[part], "ground", "open")
    for pin, role in roles.items():
        if isinstance(role, str) and role not in known:
            raise InputError(
                f"{key}.pins.{pin}: expected {', '.join(known)} or a supply in volts; got {role!r}"
            )
        if pin in ("0", "gnd") and role != "ground":
            raise InputError(
                f"{key}.pins.{pin}: ngspice grounds every node of this name. Give it the role "
                "ground, or rename the pin."
            )
    for role in ROLES[part]:
        if role not in roles.values() and (part, role) != ("source", "minus"):
            raise InputError(f"{key}.pins: no pin is {role!r}, which the {part} needs. {has}.")
    return [roles[pin] for pin in pins]


def _definitions(statements: list[Statement]) -> tuple[dict[str, _Definition], list[str]]:
    """All subcircuits by name, and the names of those that are inside no other."""
    definitions: dict[str, _Definition] = {}
    outermost: list[str] = []
    opened: list[_Definition] = []
    for statement in statements:
        first = statement.words[0]
        if first == ".subckt":
            words, parameters = _words_and_parameters(statement)
            if len(words) < 2 or len(set(words[1:])) < len(words) - 1:
                statement.refuse("expected .subckt, a name, and pins that all differ")
            name, *pins = words
            if name in definitions or name == "tissue" or name.startswith("biozsim_"):
                statement.refuse(f"the name {name} is taken")
            outermost += [] if opened else [name]
            definitions[name] = _Definition(statement, pins, parameters, [])
            opened.append(definitions[name])
        elif first == ".ends":
            if not opened:
                statement.refuse("this .ends closes no .subckt")
            opened.pop()
        elif not first.startswith("."):
            if not opened:
                statement.refuse("an element must be inside a .subckt. Start a title with *.")
            opened[-1].body.append(statement)
    if opened:
        opened[-1].header.refuse("this .subckt has no .ends")
    return definitions, outermost


def _words_and_parameters(statement: Statement) -> tuple[list[str], list[str]]:
    """Of a `.subckt` or X line: the words between the first and its parameters, and their names."""
    text = re.sub(r" ?= ?", "=", statement.text.replace("params:", " "))
    head = text.partition("=")[0].replace("(", " ").replace(")", " ").split()
    names = re.findall(r"(?<!\w)(\w+)=(?!=)", text)
    return head[1 : -1 if "=" in text else None], names


def _check_calls(definitions: dict[str, _Definition]) -> None:
    """ngspice would crash, or fill the memory, on subcircuits that call one another without end."""
    sizes: dict[str, int] = {}

    def size(name: str, callers: tuple[str, ...]) -> int:
        if name not in sizes:
            sizes[name] = len(definitions[name].body)
            for statement, called in _calls(definitions, name):
                if called in (*callers, name) or len(callers) > 20:
                    statement.refuse("subcircuits call one another in a circle, or too deeply")
                sizes[name] += size(called, (*callers, name))
        return sizes[name]

    for name, definition in definitions.items():
        if size(name, ()) > _MOST_ELEMENTS:
            definition.header.refuse(f"it has over {_MOST_ELEMENTS:,} elements")


def _calls(definitions: dict[str, _Definition], name: str) -> Iterator[tuple[Statement, str]]:
    for statement in definitions[name].body:
        if statement.text.startswith("x"):
            *nodes, called = _words_and_parameters(statement)[0] or [""]
            if called not in definitions:
                statement.refuse(f"there is no .subckt {called!r}. {suggest(called, definitions)}")
            if len(nodes) != len(pins := definitions[called].pins):
                statement.refuse(f"{called} has {len(pins)} pins, but {len(nodes)} are wired here")
            yield statement, called
