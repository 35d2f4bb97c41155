"""Integer, bit and predicate instructions."""

from __future__ import annotations

import operator
from functools import reduce

import numpy as np

from bench.gpucost.listing import RZ, URZ, Instruction, Kind, Operand, UnsupportedError
from bench.gpucost.threads import WARP, Threads, Values, join, opcode

ORDERS = {name: getattr(operator, name.lower()) for name in ("LT", "LE", "GT", "GE", "EQ", "NE")}
JOINS = {"AND": operator.and_, "OR": operator.or_, "XOR": operator.xor}


def _split(i: Instruction) -> tuple[Operand, list[Operand], list[Operand], list[Operand]]:
    """The destination, the carries out, the sources and the carries in."""
    target, *rest = i.operands
    places = [n for n, operand in enumerate(rest) if operand.kind is not Kind.PREDICATE]
    first, end = places[0], places[-1] + 1
    return target, rest[:first], rest[first:end], rest[end:]


def _typed(i: Instruction, values: Values) -> Values:
    return values if "U32" in i.modifiers else values.view(np.int32)


def _signed(operand: Operand, bits: Values) -> list[Values]:
    """Terms that sum to the operand. A negation is a complement and a one, which may carry."""
    if operand.negated:
        return [~bits, np.ones(1, bits.dtype)]
    return [~bits if operand.inverted else bits]


def _add(t: Threads, target: Operand, terms: list[Values], carries: list[Operand]) -> None:
    terms.sort(key=len)
    total: Values = reduce(np.add, terms, np.zeros(1, np.uint64 if carries else np.uint32))
    t.put(target, total)
    for count, carry in enumerate(carries, 1):
        t.put_flag(carry, total >= count << 32)


@opcode("IADD3", "alu", "X", uniform="UIADD3")
def _iadd3(t: Threads, i: Instruction) -> None:
    target, out, sources, carried = _split(i)
    terms = [term for source in sources for term in _signed(source, t.bits(source))]
    _add(t, target, terms + [t.flag(carry) for carry in carried], out)


@opcode("IMAD", "fma", "MOV IADD SHL U32 X WIDE HI", uniform="UIMAD")
def _imad(t: Threads, i: Instruction) -> None:
    target, out, (a, b, c), carried = _split(i)
    carries = [t.flag(carry) for carry in carried]
    if "WIDE" not in i.modifiers and "HI" not in i.modifiers:
        if "MOV" in i.modifiers and a.number == RZ:
            return t.put(target, t.word(c))
        return _add(t, target, [t.word(a) * t.word(b), *_signed(c, t.bits(c)), *carries], out)
    x, y = (_typed(i, t.word(source)).astype(np.int64) for source in (a, b))
    product = (x * y).view(np.uint64)
    total = reduce(np.add, [*_signed(c, t.pair(c)), *carries], product)
    if out and (carries or c.negated):
        raise UnsupportedError("a wide product that carries both in and out")
    for carry in out:
        t.put_flag(carry, total < product)
    return t.put(target, total >> 32) if "HI" in i.modifiers else t.put_pair(target, total)


@opcode("LEA", "alu", "HI X SX32", uniform="ULEA")
def _lea(t: Threads, i: Instruction) -> None:
    target, out, (a, b, *high, by), carried = _split(i)
    low, shift = t.bits(a), int(by.text, 16)
    if "HI" in i.modifiers:
        wide = join(low, t.bits(high[0])) if high else low.view(np.int32).astype(np.int64)
        shifted: Values = (wide >> (32 - shift)).astype(np.uint32)
    else:
        shifted = low << shift
    terms = [*_signed(a, shifted), *_signed(b, t.bits(b)), *(t.flag(carry) for carry in carried)]
    _add(t, target, terms, out)


@opcode("SHF", "alu", "L R W HI U32 S32 U64 S64", uniform="USHF")
def _funnel_shift(t: Threads, i: Instruction) -> None:
    low, by, high = map(t.word, i.operands[1:])
    width = 64 if "U64" in i.modifiers or "S64" in i.modifiers else 32
    by = by & (width - 1) if "W" in i.modifiers else np.minimum(by, width)
    wide = join(low, high)
    if "S32" in i.modifiers or "S64" in i.modifiers:
        wide = wide.view(np.int64)
    wide = wide << by if "L" in i.modifiers else wide >> by
    t.put(i.operands[0], wide >> 32 if "HI" in i.modifiers else wide)


def _look_up(table: int, inputs: list[Values]) -> Values:
    """A truth table's function, by Shannon's expansion on the first input."""
    first, *rest = inputs
    half = 1 << len(rest)
    ones = (1 << half) - 1
    off, on = table & ones, table >> half
    if not rest:
        return np.zeros(1, first.dtype) if not table else [~first, first, first | ~first][table - 1]
    if on == off:
        return _look_up(on, rest)
    if on == off ^ ones:
        return first ^ _look_up(off, rest)
    if not off:
        return first & _look_up(on, rest)
    return first & _look_up(on, rest) | ~first & _look_up(off, rest)


@opcode("LOP3", "alu", "LUT", uniform="ULOP3")
def _lop3(t: Threads, i: Instruction) -> None:
    *flags, target, a, b, c, table, also = i.operands
    result = _look_up(int(table.text, 16), [t.word(a), t.word(b), t.word(c)])
    for flag in flags:
        t.put_flag(flag, (result != 0) | t.flag(also))
    t.put(target, result)


@opcode("PLOP3", "alu", "LUT", uniform="UPLOP3")
def _plop3(t: Threads, i: Instruction) -> None:
    inputs = [t.flag(source) for source in i.operands[2:5]]
    for target, table in zip(i.operands[:2], i.operands[5:], strict=True):
        t.put_flag(target, _look_up(int(table.text, 16), inputs))


def set_predicates(t: Threads, i: Instruction, holds: Values) -> None:
    """The end of every comparison: join the outcome, and its opposite, with a third predicate."""
    combine = next(JOINS[name] for name in i.modifiers if name in JOINS)
    other = t.flag(i.operands[4])
    t.put_flag(i.operands[0], combine(holds, other))
    t.put_flag(i.operands[1], combine(~holds, other))


@opcode("ISETP", "alu", "LT LE GT GE EQ NE U32 AND OR XOR EX", uniform="UISETP")
def _isetp(t: Threads, i: Instruction) -> None:
    a, b = (_typed(i, t.word(source)) for source in i.operands[2:4])
    holds = ORDERS[i.modifiers[0]](a, b)
    if "EX" in i.modifiers:  # The low halves decide if the high ones are equal.
        holds = (a == b) & t.flag(i.operands[5]) | (a != b) & holds
    set_predicates(t, i, holds)


@opcode("IMNMX", "alu", "U32")
def _imnmx(t: Threads, i: Instruction) -> None:
    a, b = (_typed(i, t.word(source)) for source in i.operands[1:3])
    least = t.flag(i.operands[3])
    t.put(i.operands[0], np.minimum(a, b) if least.all() else np.where(least == (a < b), a, b))


@opcode("SEL", "alu", uniform="USEL")
def _select(t: Threads, i: Instruction) -> None:
    target, a, b, flag = i.operands
    otherwise = t.word(b)
    t.put(target, (t.word(a) - otherwise) * t.flag(flag) + otherwise)


@opcode("MOV", "alu", uniform="UMOV")
def _move(t: Threads, i: Instruction) -> None:
    target, source = i.operands
    t.put(target, t.word(source))


@opcode("IABS", "alu")
def _iabs(t: Threads, i: Instruction) -> None:
    t.put(i.operands[0], np.abs(t.word(i.operands[1]).view(np.int32)))


@opcode("PRMT", "alu", uniform="UPRMT")
def _permute(t: Threads, i: Instruction) -> None:
    low, selector, high = map(t.word, i.operands[1:])
    result: Values = np.zeros(1, np.uint32)
    for place in range(4):
        choice = selector >> 4 * place
        if len(choice) == 1:
            source = high if choice[0] & 4 else low
        else:
            source = np.where(choice & 4, high, low)
        byte = source >> 8 * (choice & 3) & 255
        if (choice & 8).any():
            byte = np.where(choice & 8, (byte >> 7) * 255, byte)
        result = result | byte << 8 * place
    t.put(i.operands[0], result)


@opcode("SGXT", "alu", "U32", uniform="USGXT")
def _extend(t: Threads, i: Instruction) -> None:
    spare = 32 - np.minimum(t.word(i.operands[2]), 32)
    t.put(i.operands[0], _typed(i, t.word(i.operands[1]) << spare) >> spare)


@opcode("BMSK", "alu", uniform="UBMSK")
def _bit_mask(t: Threads, i: Instruction) -> None:
    first, count = (np.minimum(t.word(source), 32) for source in i.operands[1:])
    t.put(i.operands[0], (np.ones(1, np.uint64) << count) - 1 << first)


@opcode("POPC", "special", uniform="UPOPC")
def _count_bits(t: Threads, i: Instruction) -> None:
    t.put(i.operands[0], np.bitwise_count(t.word(i.operands[1])))


@opcode("BREV", "special", uniform="UBREV")
def _reverse_bits(t: Threads, i: Instruction) -> None:
    bits = t.word(i.operands[1]).byteswap()
    for by, mask in ((4, 0x0F0F0F0F), (2, 0x33333333), (1, 0x55555555)):
        bits = (bits & mask) << by | bits >> by & mask
    t.put(i.operands[0], bits)


@opcode("FLO", "special", "U32 SH", uniform="UFLO")
def _find_leading_one(t: Threads, i: Instruction) -> None:
    target, source = i.operands
    value = _typed(i, t.word(source))
    place = np.frexp(np.where(value < 0, ~value, value).astype(np.float64))[1] - 1
    t.put(target, np.where(place < 0, -1, 31 - place) if "SH" in i.modifiers else place)


@opcode("P2R", "alu")
def _predicates_to_register(t: Threads, i: Instruction) -> None:
    target, _, rest, mask = i.operands
    packed = sum(t.predicates[n][t.columns].astype(np.uint32) << n for n in range(7))
    t.put(target, packed & t.word(mask) | t.word(rest) & ~t.word(mask))


@opcode("R2P", "alu")
def _register_to_predicates(t: Threads, i: Instruction) -> None:
    _, source, mask = i.operands
    bits = t.bits(source) >> 8 * int(source.suffix[1:] or 0)
    for n in range(7):
        if int(mask.text, 16) >> n & 1:
            t.predicates[n][t.columns] = bits >> n & 1


@opcode("R2UR", "uniform")
def _register_to_uniform(t: Threads, i: Instruction) -> None:
    target, source = i.operands
    t.put(target, t.word(source))


@opcode("S2R S2UR", "special")
def _special_register(t: Threads, i: Instruction) -> None:
    target, source = i.operands
    name, _, axis = source.text.partition(".")
    if name in ("SR_TID", "SR_CTAID"):
        thread = name == "SR_TID"
        number = t.active % t.per_block if thread else t.blocks[t.block_of[t.columns]]
        shape, n = t.block if thread else t.grid, "XYZ".index(axis)
        t.put(target, number // int(np.prod(shape[:n])) % shape[n])
    elif name == "SR_LANEID":
        t.put(target, t.active % WARP)
    elif name == "SR_LTMASK":
        t.put(target, (1 << t.active % WARP) - 1)
    else:
        raise UnsupportedError(f"the special register {source.text}")


@opcode("CS2R", "alu")
def _clear_pair(t: Threads, i: Instruction) -> None:
    if i.operands[1].text != "SRZ":
        raise UnsupportedError(f"the special register {i.operands[1].text}")
    t.put_pair(i.operands[0], np.zeros(1, np.uint64))


@opcode("VOTE", "alu", "ANY ALL", uniform="VOTEU")
def _vote(t: Threads, i: Instruction) -> None:
    *ballots, outcome, source = i.operands
    warps, bits = t.active // WARP, 1 << t.active % WARP
    ayes = np.bincount(warps, bits * t.flag(source)).astype(np.int64)[warps]
    for ballot in ballots:
        t.put(ballot, ayes)
    t.put_flag(
        outcome, ayes != 0 if "ANY" in i.modifiers else ayes == np.bincount(warps, bits)[warps]
    )


@opcode("REDUX", "special", "OR XOR SUM MIN MAX S32")
def _reduce_in_warp(t: Threads, i: Instruction) -> None:
    ways = {"SUM": np.add, "MIN": np.minimum, "MAX": np.maximum}
    ways |= {"OR": np.bitwise_or, "XOR": np.bitwise_xor}
    combine: np.ufunc = next((ways[name] for name in i.modifiers if name in ways), np.bitwise_and)
    values = t.spread(t.word(i.operands[1]).view("i4" if "S32" in i.modifiers else "u4"))
    _, starts, warps = np.unique(t.active // WARP, return_index=True, return_inverse=True)
    t.put(i.operands[0], combine.reduceat(values, starts)[warps])


@opcode("SHFL", "memory", "IDX UP DOWN BFLY")
def _shuffle(t: Threads, i: Instruction) -> None:
    found, target, source, by, limits = i.operands
    lane, step, limit = t.active % WARP, t.word(by).astype(int) & 31, t.word(limits).astype(int)
    segment = limit >> 8 & 31
    edge = lane & segment | limit & 31 & ~segment
    choices = {"UP": lane - step, "DOWN": lane + step, "BFLY": lane ^ step}
    other = choices.get(i.modifiers[0], lane & segment | step & ~segment)
    valid = other >= edge if "UP" in i.modifiers else other <= edge
    lanes = t.active + (other - lane) * valid
    t.put(
        target, t.bits(source) if source.number in (RZ, URZ) else t.registers[source.number][lanes]
    )
    t.put_flag(found, valid)
    t.events["shuffle wavefronts"] += int(np.count_nonzero(np.bincount(t.active // WARP)))
