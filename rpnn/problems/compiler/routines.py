"""The two functions that compiled problems define for themselves, as LLVM IR."""

import math
import struct
from decimal import Context, Decimal
from fractions import Fraction
from functools import cache

from rpnn.problems.expressions.lookup import Lookup

# ln 2 in two parts. The first is so short that its product with k is exact.
_LN2_HIGH = round(math.log(2) * 2**32) / 2**32
_LN2_LOW = float(Fraction(Decimal(2).ln(Context(prec=40))) - Fraction(_LN2_HIGH))
_DEGREE = 13  # the next term of the series is under 5e-18
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest whole number in the low bits
_LEAST, _MOST = -746.0, 710.0  # beyond these, the result is 0 or infinite


def constant(value: float, lanes: int | None = None) -> str:
    bits = "0x" + struct.pack(">d", value).hex()
    return f"splat (double {bits})" if lanes else bits


@cache
def exponential(lanes: int | None) -> set[str]:
    """exp(x) = 2^k exp(x - k ln 2), to within one unit in the last place.

    The C library takes one lane at a time, which would be most of a reaction mechanism's cost.
    """
    real, whole, truth = (f"<{lanes} x {k}>" if lanes else k for k in ("double", "i64", "i1"))
    fused = f"{real} @llvm.fmuladd.{f'v{lanes}' if lanes else ''}f64"

    def number(value: float) -> str:
        return constant(value, lanes)

    def integer(value: int) -> str:
        return f"splat (i64 {value})" if lanes else str(value)

    def multiply_add(name: str, *terms: str) -> str:
        return f"%{name} = call {fused}({', '.join(f'{real} {term}' for term in terms)})"

    def coefficient(k: int) -> str:
        return number(1 / math.factorial(k))

    # The terms from r² on, in pairs, so that fewer steps wait for each other.
    series = [
        multiply_add(f"pair{k}", coefficient(k + 1), "%r", coefficient(k))
        for k in range(2, _DEGREE, 2)
    ]
    tail = f"%pair{_DEGREE - 1}"
    for k in range(_DEGREE - 3, 0, -2):
        series.append(multiply_add(f"tail{k}", tail, "%square", f"%pair{k}"))
        tail = f"%tail{k}"
    lines = [
        f"define internal {real} @exponential({real} %x) nounwind readnone {{",
        f"%under = fcmp olt {real} %x, {number(_LEAST)}",
        f"%raised = select {truth} %under, {real} {number(_LEAST)}, {real} %x",
        f"%over = fcmp ogt {real} %raised, {number(_MOST)}",
        f"%within = select {truth} %over, {real} {number(_MOST)}, {real} %raised",
        multiply_add("rounded", "%within", number(1 / math.log(2)), number(_ROUNDER)),
        f"%k = fsub {real} %rounded, {number(_ROUNDER)}",
        multiply_add("rough", "%k", number(-_LN2_HIGH), "%within"),
        multiply_add("r", "%k", number(-_LN2_LOW), "%rough"),
        f"%square = fmul {real} %r, %r",
        *series,
        multiply_add("excess", tail, "%square", "%r"),
        f"%near = fadd {real} %excess, {number(1.0)}",
        # 2^k is applied in two halves, since it may not be a normal number itself.
        f"%bits = bitcast {real} %rounded to {whole}",
        f"%half = lshr {whole} %bits, {integer(1)}",
        f"%rest = sub {whole} %bits, %half",
    ]
    for part in ("half", "rest"):
        lines += [
            f"%{part}.biased = add {whole} %{part}, {integer(1023)}",
            f"%{part}.bits = shl {whole} %{part}.biased, {integer(52)}",
            f"%{part}.power = bitcast {whole} %{part}.bits to {real}",
        ]
    lines += [
        f"%scaled = fmul {real} %near, %half.power",
        f"%result = fmul {real} %scaled, %rest.power",
        f"ret {real} %result\n}}",
    ]
    return {"\n".join(lines), f"declare {fused}({real}, {real}, {real})"}


def lookup(table: Lookup) -> str:
    """A binary search, with the table as constants."""
    times, values = (
        f"private constant [{len(column)} x double] "
        f"[{', '.join(f'double {constant(x)}' for x in column.tolist())}]"
        for column in (table.times, table.values)
    )
    return f"""@{table}.times = {times}
@{table}.values = {values}
define internal double @{table}(double %t) nounwind readnone {{
start:
br label %search
search:
%low = phi i64 [0, %start], [%new_low, %search]
%high = phi i64 [{len(table.times)}, %start], [%new_high, %search]
%sum = add i64 %low, %high
%middle = lshr i64 %sum, 1
%at_time = getelementptr double, ptr @{table}.times, i64 %middle
%time = load double, ptr %at_time
%has_come = fcmp ole double %time, %t
%new_low = select i1 %has_come, i64 %middle, i64 %low
%new_high = select i1 %has_come, i64 %high, i64 %middle
%gap = sub i64 %new_high, %new_low
%is_open = icmp sgt i64 %gap, 1
br i1 %is_open, label %search, label %found
found:
%at_value = getelementptr double, ptr @{table}.values, i64 %new_low
%value = load double, ptr %at_value
ret double %value
}}"""
