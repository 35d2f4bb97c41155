"""Floating-point instructions and conversions, rounded as the hardware rounds them."""

from __future__ import annotations

import ctypes
import ctypes.util
from typing import Any

import numpy as np

from bench.gpucost.integer_ops import ORDERS, set_predicates
from bench.gpucost.listing import Instruction, Kind, Operand, UnsupportedError
from bench.gpucost.threads import Threads, Values, opcode

COMPARISONS = "LT LE GT GE EQ NE LTU LEU GTU GEU EQU NEU NAN NUM AND OR XOR"
INTEGERS = {f"{sign}{8 * n}": f"{kind}{n}" for sign, kind in ("Si", "Uu") for n in (1, 2, 4, 8)}
SIGN, EXPONENT = 0x80000000, 0x7F800000

_fma = ctypes.CDLL(ctypes.util.find_library("m")).fma
_fma.restype, _fma.argtypes = ctypes.c_double, [ctypes.c_double] * 3


def _immediate(operand: Operand, dtype: Any) -> Values:
    return np.array([float(operand.text.replace("QNAN", "nan"))], dtype)


def _with_sign(operand: Operand, values: Values) -> Values:
    values = np.abs(values) if operand.absolute else values
    return -values if operand.negated else values


def _flushed(i: Instruction, values: Values) -> Values:
    if "FTZ" not in i.modifiers:
        return values
    bits = values.view(np.uint32)
    return np.where(bits & EXPONENT, bits, bits & SIGN).view(np.float32)


def _single(t: Threads, i: Instruction, operand: Operand) -> Values:
    if operand.kind is Kind.IMMEDIATE:
        return _flushed(i, _immediate(operand, np.float32))
    return _flushed(i, _with_sign(operand, t.bits(operand).view(np.float32)))


def _double(t: Threads, operand: Operand) -> Values:
    if operand.kind is Kind.IMMEDIATE:
        return _immediate(operand, np.float64)
    return _with_sign(operand, t.pair(operand).view(np.float64))


def _rounded(i: Instruction, exact: Values, dtype: Any) -> Values:
    """`exact`, which is of a wider type, under the instruction's rounding mode."""
    near = exact.astype(dtype)
    if "RP" in i.modifiers:
        return np.where(near < exact, np.nextafter(near, dtype(np.inf)), near)
    if "RM" in i.modifiers:
        return np.where(near > exact, np.nextafter(near, dtype(-np.inf)), near)
    if "RZ" in i.modifiers:
        return np.where(np.abs(near) > np.abs(exact), np.nextafter(near, dtype(0)), near)
    return near


def _put_single(t: Threads, i: Instruction, exact: Values) -> None:
    result = _flushed(i, _rounded(i, exact, np.float32))
    if "SAT" in i.modifiers:
        result = np.where(result > 0, np.minimum(result, 1), 0)
    t.put(i.operands[0], np.where(np.isnan(result), 0x7FFFFFFF, result.view(np.uint32)))


def _sum_to_odd(a: Values, b: Values) -> Values:
    """A float64 sum whose last bit shows any loss, so that it may safely be rounded again."""
    total = a + b
    part = total - a
    lost = (a - (total - part)) + (b - part)
    nudge = (lost != 0) & np.isfinite(total) & (total.view(np.int64) & 1 == 0)
    return (total.view(np.int64) + nudge * (1 - 2 * ((lost < 0) != (total < 0)))).view(np.float64)


@opcode("FADD FMUL FFMA", "fma", "FTZ SAT RP RM RZ")
def _arithmetic(t: Threads, i: Instruction) -> None:
    a, b, *c = (_single(t, i, source).astype(np.float64) for source in i.operands[1:])
    if i.opcode == "FADD":
        _put_single(t, i, _sum_to_odd(a, b))
    else:
        _put_single(t, i, _sum_to_odd(a * b, c[0]) if c else a * b)


@opcode("DADD DMUL DFMA", "fp64")
def _double_arithmetic(t: Threads, i: Instruction) -> None:
    a, b, *c = (_double(t, source) for source in i.operands[1:])
    if c:
        result = np.frompyfunc(_fma, 3, 1)(a, b, c[0]).astype(np.float64)
    else:
        result = a + b if i.opcode == "DADD" else a * b
    t.put_pair(i.operands[0], result.view(np.uint64))


def _compare(name: str, a: Values, b: Values) -> Values:
    unordered = np.isnan(a) | np.isnan(b)
    if name in ("NAN", "NUM"):
        return unordered if name == "NAN" else ~unordered
    holds = ORDERS[name[:2]](a, b)
    return holds | unordered if name.endswith("U") else holds & ~unordered


@opcode("FSETP", "alu", f"{COMPARISONS} FTZ")
def _fsetp(t: Threads, i: Instruction) -> None:
    set_predicates(t, i, _compare(i.modifiers[0], *(_single(t, i, s) for s in i.operands[2:4])))


@opcode("FSET", "alu", "BF LT LE GT GE EQ NE LTU LEU GTU GEU EQU NEU NAN NUM AND FTZ")
def _fset(t: Threads, i: Instruction) -> None:
    """A comparison, as 1.0 under .BF and otherwise as a mask."""
    name = next(name for name in i.modifiers if name != "BF")
    holds = _compare(name, *(_single(t, i, s) for s in i.operands[1:3])) & t.flag(i.operands[3])
    t.put(i.operands[0], holds * np.uint32(0x3F800000 if "BF" in i.modifiers else 0xFFFFFFFF))


@opcode("DSETP", "fp64", f"{COMPARISONS} MIN MAX")
def _dsetp(t: Threads, i: Instruction) -> None:
    a, b = (_double(t, source) for source in i.operands[2:4])
    if i.modifiers[0] not in ("MIN", "MAX"):
        return set_predicates(t, i, _compare(i.modifiers[0], a, b))
    # The first predicate says that `a` is the one to take, and the second that both are NaN.
    t.put_flag(i.operands[0], (a < b if "MIN" in i.modifiers else a > b) | np.isnan(b))
    return t.put_flag(i.operands[1], np.isnan(a) & np.isnan(b))


@opcode("FSEL", "alu", "FTZ")
def _fsel(t: Threads, i: Instruction) -> None:
    a, b = (_single(t, i, source).view(np.uint32) for source in i.operands[1:3])
    t.put(i.operands[0], (a - b) * t.flag(i.operands[3]) + b)


def _extreme(i: Instruction, a: Values, b: Values, least: Values) -> Values:
    """The bits of a minimum or maximum. -0 is below 0, and only under .NAN does a NaN win."""
    x, y = (values.view(f"i{values.itemsize}") for values in (a, b))
    top, quiet = 8 * a.itemsize - 1, np.iinfo(x.dtype).max
    below = x ^ (x >> top & quiet) < y ^ (y >> top & quiet)
    result = (x - y) * (below == least) + y
    no_a, no_b = np.isnan(a), np.isnan(b)
    if no_a.any() or no_b.any():
        lost = no_a | no_b if "NAN" in i.modifiers else no_a & no_b
        result = np.where(lost, quiet, np.where(no_a, y, np.where(no_b, x, result)))
    return result.view(f"u{a.itemsize}")


@opcode("FMNMX", "alu", "FTZ NAN")
def _fmnmx(t: Threads, i: Instruction) -> None:
    a, b = (_single(t, i, source) for source in i.operands[1:3])
    t.put(i.operands[0], _extreme(i, a, b, t.flag(i.operands[3])))


def _halves(t: Threads, operands: tuple[Operand, ...]) -> list[list[Values]]:
    """The low and high half of each source. An immediate is printed as two, the high one first."""
    sources, rest = [], list(operands)
    while rest:
        operand = rest.pop(0)
        if operand.kind is Kind.IMMEDIATE:
            sources.append([_immediate(half, np.float16) for half in (rest.pop(0), operand)])
            continue
        bits, order = t.bits(operand), {"": (0, 16), "H0_H0": (0, 0), "H1_H1": (16, 16)}
        if operand.suffix not in order:
            raise UnsupportedError(f"the operand {operand.text}")
        halves = [(bits >> by).astype(np.uint16).view(np.float16) for by in order[operand.suffix]]
        sources.append([_with_sign(operand, half) for half in halves])
    return sources


@opcode("HMNMX2", "alu", "NAN")
def _hmnmx2(t: Threads, i: Instruction) -> None:
    a, b = _halves(t, i.operands[1:-1])
    low, high = (_extreme(i, x, y, t.flag(i.operands[-1])) for x, y in zip(a, b, strict=True))
    t.put(i.operands[0], high.astype(np.uint32) << 16 | low)


@opcode("HADD2 HMUL2 HFMA2", "fma", "MMA RELU F32")
def _half_arithmetic(t: Threads, i: Instruction) -> None:
    operands = tuple(operand for operand in i.operands[1:] if operand.kind is not Kind.PREDICATE)
    results = []
    for halves in zip(*_halves(t, operands), strict=True):
        a, b, *c = (half.astype(np.float64) for half in halves)
        exact = a + b if i.opcode == "HADD2" else _sum_to_odd(a * b, c[0]) if c else a * b
        if "F32" in i.modifiers:  # The low half alone, widened.
            return _put_single(t, i, exact)
        exact = np.where(exact <= 0, 0, exact) if "RELU" in i.modifiers else exact
        results.append(np.where(np.isnan(exact), 0x7FFF, exact.astype(np.float16).view(np.uint16)))
    return t.put(i.operands[0], results[1].astype(np.uint32) << 16 | results[0])


@opcode("F2FP", "special", "PACK_AB")
def _pack_halves(t: Threads, i: Instruction) -> None:
    singles = (_single(t, i, source) for source in i.operands[1:])
    high, low = (np.where(np.isnan(x), 0x7FFF, x.astype(np.float16).view("u2")) for x in singles)
    t.put(i.operands[0], high.astype(np.uint32) << 16 | low)


@opcode("MUFU", "special", "RCP RSQ RCP64H RSQ64H")
def _approximate(t: Threads, i: Instruction) -> None:
    """Rounded correctly. The hardware may differ in the last bit, which compiled code corrects."""
    if "RCP64H" in i.modifiers or "RSQ64H" in i.modifiers:
        value = (t.word(i.operands[1]).astype(np.uint64) << 32).view(np.float64)
        value = value if "RCP64H" in i.modifiers else np.sqrt(value)
        return t.put(i.operands[0], (1 / value).view(np.uint64) >> 32)
    value = _single(t, i, i.operands[1]).astype(np.float64)
    return _put_single(t, i, 1 / (value if "RCP" in i.modifiers else np.sqrt(value)))


@opcode("FCHK", "special")
def _check_division(t: Threads, i: Instruction) -> None:
    """Whether a division needs the slow path. The limits are assumed: NVIDIA publishes none."""
    a, b = ((_single(t, i, s).view(np.int32) >> 23 & 255) - 127 for s in i.operands[1:])
    unsafe = (a <= -103) | (a >= 128) | (b <= -126) | (b >= 125) | (a - b >= 127) | (a - b <= -125)
    t.put_flag(i.operands[0], unsafe)


def _integer_type(i: Instruction) -> np.dtype[Any]:
    return np.dtype(next((INTEGERS[name] for name in i.modifiers if name in INTEGERS), "i4"))


@opcode("I2F", "special", f"{' '.join(INTEGERS)} F64 RP RM RZ")
def _integer_to_float(t: Threads, i: Instruction) -> None:
    (target, source), dtype = i.operands, _integer_type(i)
    if source.suffix not in ("", "B1", "B2", "B3") or source.negated or source.absolute:
        raise UnsupportedError(f"the operand {source.text}")
    bits = (
        t.pair(source) if dtype.itemsize == 8 else t.bits(source) >> 8 * int(source.suffix[1:] or 0)
    )
    exact = bits.astype(dtype).astype(np.longdouble if dtype.itemsize == 8 else np.float64)
    if "F64" in i.modifiers:
        t.put_pair(target, _rounded(i, exact, np.float64).view(np.uint64))
    else:
        t.put(target, _rounded(i, exact, np.float32).view(np.uint32))


@opcode("F2I", "special", f"{' '.join(INTEGERS)} F64 FTZ NTZ TRUNC FLOOR CEIL")
def _float_to_integer(t: Threads, i: Instruction) -> None:
    (target, source), dtype = i.operands, _integer_type(i)
    value = _double(t, source) if "F64" in i.modifiers else _single(t, i, source)
    ways = {"TRUNC": np.trunc, "FLOOR": np.floor, "CEIL": np.ceil}
    whole = next((ways[name] for name in i.modifiers if name in ways), np.rint)(value)
    whole = np.where(np.isnan(whole), 0, whole)
    wide = whole.astype(np.longdouble if dtype.itemsize == 8 else np.float64)
    result = np.clip(wide, np.iinfo(dtype).min, np.iinfo(dtype).max).astype(dtype)
    (t.put_pair if dtype.itemsize == 8 else t.put)(target, result)


@opcode("F2F", "special", "F32 F64 FTZ RP RM RZ")
def _float_to_float(t: Threads, i: Instruction) -> None:
    target, source = i.operands
    if i.modifiers.index("F64") < i.modifiers.index("F32"):
        t.put_pair(target, _single(t, i, source).astype(np.float64).view(np.uint64))
    else:
        _put_single(t, i, _double(t, source))
