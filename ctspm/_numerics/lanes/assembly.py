"""Writing one function in LLVM's assembly language, for any number of lanes."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

WIDTH = "WIDTH"
"""Stands for the number of lanes until the text is compiled."""

REAL, BITS, FLAG = (f"<{WIDTH} x {element}>" for element in ("double", "i64", "i1"))
"""The types that have a value in each lane."""
INTEGER, COMMON_FLAG = "i64", "i1"
"""The types that have one value for all lanes."""


class Value(NamedTuple):
    type: str
    name: str

    def __str__(self) -> str:
        return f"{self.type} {self.name}"


Operand = Value | float


def real(x: Operand) -> Value:
    """A constant in every lane. A `Value` stays as it is."""
    if isinstance(x, Value):
        return x
    return Value(REAL, f"splat (double 0x{struct.pack('>d', x).hex()})")


class Assembly:
    """The lines of a function. An instruction that was written before is not written again.

    LLVM may not reorder or merge the arithmetic. Each product that feeds a sum is fused with it
    here instead, so a lane gets the same bits at every width and from every processor that can
    fuse them.
    """

    def __init__(self) -> None:
        self.lines: list[str] = []
        self.declarations: dict[str, None] = {}
        self.block = "entry"
        self._known: dict[str, Value] = {}
        self._factors: dict[Value, tuple[Value, Value]] = {}

    def emit(self, type: str, instruction: str) -> Value:
        """Write an instruction whose result may differ each time, such as a load."""
        name = f"%v{len(self.lines)}"
        self.lines.append(f"{name} = {instruction}")
        return Value(type, name)

    def pure(self, type: str, instruction: str) -> Value:
        if instruction not in self._known:
            self._known[instruction] = self.emit(type, instruction)
        return self._known[instruction]

    def begin(self, block: str) -> None:
        self.lines.append(f"{block}:")
        self.block = block

    @contextmanager
    def branch(self, block: str) -> Iterator[None]:
        """A part that may not run, so that later instructions cannot use its results."""
        before = dict(self._known)
        self.begin(block)
        yield
        self._known = before

    def binary(self, operation: str, a: Operand, b: Operand) -> Value:
        return self.pure(real(a).type, f"{operation} {real(a)}, {real(b).name}")

    def compare(self, comparison: str, a: Operand, b: Operand) -> Value:
        if real(a).type == INTEGER:
            return self.pure(COMMON_FLAG, f"icmp {comparison} {a}, {real(b).name}")
        return self.pure(FLAG, f"fcmp {comparison} {real(a)}, {real(b).name}")

    def cast(self, operation: str, x: Value, type: str) -> Value:
        return self.pure(type, f"{operation} {x} to {type}")

    def intrinsic(self, name: str, *operands: Operand) -> Value:
        values = list(map(real, operands))
        type = values[0].type
        function = f"{type} @llvm.{name}.{'i64' if type == INTEGER else f'v{WIDTH}f64'}"
        self.declarations[f"declare {function}({', '.join([type] * len(values))})"] = None
        return self.pure(type, f"call {function}({', '.join(map(str, values))})")

    def in_every_lane(self, x: Value, type: str) -> Value:
        first = self.pure(type, f"insertelement {type} poison, {x}, i32 0")
        order = f"<{WIDTH} x i32> zeroinitializer"
        return self.pure(type, f"shufflevector {first}, {type} poison, {order}")

    def select(self, flag: Value, if_true: Operand, if_false: Operand) -> Value:
        return self.pure(real(if_true).type, f"select {flag}, {real(if_true)}, {real(if_false)}")

    def neg(self, x: Operand) -> Value:
        if x in self._factors:
            first, second = self._factors[real(x)]
            return self.mul(self.neg(first), second)
        return self.pure(REAL, f"fneg {real(x)}")

    def mul(self, a: Operand, b: Operand) -> Value:
        first, second = sorted((real(a), real(b)))
        product = self.binary("fmul", first, second)
        self._factors[product] = first, second
        return product

    def mul_add(self, a: Operand, b: Operand, c: Operand) -> Value:
        return self.intrinsic("fmuladd", a, b, c)

    def add(self, a: Operand, b: Operand) -> Value:
        for product, other in ((b, a), (a, b)):
            if product in self._factors:
                return self.mul_add(*self._factors[real(product)], other)
        return self.binary("fadd", a, b)

    def sub(self, a: Operand, b: Operand) -> Value:
        return self.add(a, self.neg(b))
