"""Reading nvdisasm's listing into a program: its instructions, parameters and resources."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from enum import Enum, auto

from bench.gpucost.toolchain import SOURCE_NAME

INSTRUCTION_BYTES = 16
# Uniform registers and predicates are numbered after the ordinary ones.
RZ, URZ, PT, UPT = 255, 319, 7, 15


class UnsupportedError(Exception):
    """The machine code holds something that the interpreter has not been taught."""


class Kind(Enum):
    REGISTER = auto()
    PREDICATE = auto()
    IMMEDIATE = auto()
    CONSTANT = auto()
    ADDRESS = auto()
    NAME = auto()


@dataclass(frozen=True, slots=True)
class Operand:
    """`number` is that of a register, predicate or bank. `terms` and `offset` sum to an address."""

    kind: Kind
    text: str
    number: int = 0
    offset: int = 0
    terms: tuple[Operand, ...] = ()
    suffix: str = ""
    negated: bool = False
    inverted: bool = False
    absolute: bool = False


@dataclass(frozen=True, slots=True)
class Instruction:
    text: str
    opcode: str
    modifiers: tuple[str, ...]
    operands: tuple[Operand, ...]
    guard: Operand | None
    line: int


@dataclass(frozen=True)
class Program:
    """`labels` and `subroutines` hold instruction numbers, `parameters` offsets and sizes."""

    name: str
    instructions: list[Instruction]
    labels: dict[str, int]
    subroutines: list[int]
    parameters: list[tuple[int, int]]
    banks: dict[int, bytes]
    registers: int
    shared_bytes: int
    stack_bytes: int


def _register(text: str) -> Operand | None:
    if not (found := re.fullmatch(r"(U?)([RP])(\d+|Z|T)(?:\.(\w+))?", text)):
        return None
    uniform, letter, digits, suffix = found.groups("")
    if letter == "P":
        return Operand(
            Kind.PREDICATE, text, (PT if digits == "T" else int(digits)) + 8 * len(uniform)
        )
    zero, first = (URZ, RZ + 1) if uniform else (RZ, 0)
    return Operand(
        Kind.REGISTER, text, zero if digits == "Z" else first + int(digits), suffix=suffix
    )


def _address(kind: Kind, text: str, inside: str, bank: int = 0, suffix: str = "") -> Operand:
    parts = [_operand(part) for part in inside.split("+")]
    offset = sum(int(part.text, 0) for part in parts if part.kind is Kind.IMMEDIATE)
    terms = tuple(part for part in parts if part.kind is not Kind.IMMEDIATE)
    return Operand(kind, text, bank, offset, terms, suffix)


def _operand(text: str) -> Operand:
    if re.fullmatch(r"[-+]?(0x[\da-f]+|\d[\d.e+-]*|INF|QNAN)", text):
        return Operand(Kind.IMMEDIATE, text)
    if text[0] == "-":
        return replace(_operand(text[1:]), negated=True)
    if text[0] in "~!":
        return replace(_operand(text[1:]), inverted=True)
    if text[0] == "|":
        return replace(_operand(text.replace("|", "")), absolute=True)
    if found := re.fullmatch(r"c\[(\w+)\]\[(.+)\](?:\.(\w+))?", text):
        return _address(Kind.CONSTANT, text, found[2], int(found[1], 0), found[3] or "")
    if text[0] == "[":
        return _address(Kind.ADDRESS, text, text[1:-1])
    return _register(text) or Operand(Kind.NAME, text.strip("`()"))


def _instruction(text: str, line: int) -> Instruction:
    text = re.sub(r"\.reuse|\(\*.*\*\)", "", text).strip()
    words = text.replace("] [", "][").replace(",", " ").split()
    guard = _operand(words.pop(0)[1:]) if words[0][0] == "@" else None
    opcode, *modifiers = words[0].split(".")
    return Instruction(text, opcode, tuple(modifiers), tuple(map(_operand, words[1:])), guard, line)


def _code(text: str) -> tuple[list[Instruction], dict[str, int]]:
    instructions: list[Instruction] = []
    labels, line = {}, 0
    for row in text.splitlines():
        if found := re.match(r"\s+/\*([\da-f]+)\*/\s+(.*);", row):
            assert int(found[1], 16) == len(instructions) * INSTRUCTION_BYTES, row
            instructions.append(_instruction(found[2], line))
        elif found := re.match(r'\s*//## File "(.*?)", line (\d+)', row):
            line = int(found[2]) if found[1].endswith(SOURCE_NAME) else line
        elif found := re.fullmatch(r"(\S+):", row):
            labels[found[1]] = len(instructions)
    return instructions, labels


def _data(text: str) -> bytes:
    data = b""
    for kind, values in re.findall(r"\.(byte|short|word|dword|zero)\s+(.+)", text):
        size = {"byte": 1, "short": 2, "word": 4, "dword": 8}.get(kind)
        numbers = [int(value, 0) for value in values.split(",")]
        data += b"".join(n.to_bytes(size, "little") if size else bytes(n) for n in numbers)
    return data


def read_program(listing: str, name: str) -> Program:
    """The kernel called `name`."""
    _, *pieces = re.split(r"^\s*\.section\s+([^,\s]+).*$", listing, flags=re.M)
    sections = dict(zip(pieces[::2], pieces[1::2], strict=True))
    if f".text.{name}" not in sections:
        raise ValueError(f'the source has no extern "C" kernel called {name}')
    instructions, labels = _code(sections[f".text.{name}"])

    def attribute(title: str) -> int:
        pattern = rf"EIATTR_{title}\n[^@]*@\({name}\)\s+\S+\s+\.word\s+(\w+)"
        return int(re.findall(pattern, sections[".nv.info"])[0], 0)

    pattern = r"(?s)EIATTR_KPARAM_INFO.*?\.short.*?:\n(.*?)\n\n"
    described = re.findall(pattern, sections[f".nv.info.{name}"])
    parameters = [
        (int.from_bytes(data[6:8], "little"), int.from_bytes(data[8:12], "little") >> 18)
        for data in map(_data, described)
    ]
    banks = {
        int(found[1]): _data(text)
        for title, text in sections.items()
        if (found := re.fullmatch(rf"\.nv\.constant([23])(\.{name})?", title))
    }
    return Program(
        name,
        instructions,
        labels,
        subroutines=sorted(number for label, number in labels.items() if label[0] == "$"),
        parameters=sorted(parameters),
        banks=banks,
        registers=attribute("REGCOUNT"),
        shared_bytes=len(_data(sections.get(f".nv.shared.{name}", ""))),
        stack_bytes=attribute("MIN_STACK_SIZE"),
    )
