"""From a JAX function of tables to LLVM's assembly language, with each float in several lanes.

The function must keep to these rules, or `UnsupportedError` is raised:

- It works on scalars, and reads or writes a table by whole rows.
- It uses a table no more once it has written to it, since the new table takes the same memory.
- Its integers are the same in all lanes. They count rows.

A loop whose condition differs between lanes runs until every lane is done. A lane that is done
keeps its values, and writes to no table. So no lane can change the result of another.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ctspm._numerics import jax_internals
from ctspm._numerics.jax_internals import Operation
from ctspm._numerics.lanes import functions
from ctspm._numerics.lanes.assembly import (
    COMMON_FLAG,
    FLAG,
    INTEGER,
    REAL,
    WIDTH,
    Assembly,
    Value,
    real,
)
from ctspm._numerics.lanes.table import Table

_EXAMPLE_ROWS = 7
_FUNCTIONS = {"exp": functions.exp, "expm1": functions.expm1, "log": functions.log}
_COMPARISONS = {"eq", "lt", "le", "gt", "ge"}
_RESHAPING = {"reshape", "squeeze", "broadcast_in_dim", "copy", "convert_element_type"}


class UnsupportedError(Exception):
    """The function does something that lanes cannot."""


@dataclass
class _Memory:
    table: Table
    address: Value
    last_row: Value
    writes: int = 0


class _Version(NamedTuple):
    """A table as it was after a number of writes."""

    memory: _Memory
    writes: int

    def current(self) -> _Memory:
        if self.writes != self.memory.writes:
            raise UnsupportedError("a table is used after it was overwritten")
        return self.memory

    def following(self) -> "_Version":
        self.current().writes += 1
        return _Version(self.memory, self.writes + 1)


def _value(operand: Any) -> Value:
    if isinstance(operand, Value):
        return operand
    if not np.isscalar(operand) and getattr(operand, "shape", None) != ():
        raise UnsupportedError("arithmetic on a row or a table")
    number = np.asarray(operand).item()
    if isinstance(number, bool):
        return Value(FLAG, f"splat (i1 {int(number)})")
    return real(number) if isinstance(number, float) else Value(INTEGER, str(number))


def _elements(operand: Any) -> list[Any]:
    """A row is a list of scalars, whatever its shape in JAX."""
    if isinstance(operand, _Version):
        raise UnsupportedError("an operation on a whole table")
    return operand if isinstance(operand, list) else [operand]


class _Translator:
    def __init__(self) -> None:
        self.code = code = Assembly()
        bits = code.cast("trunc", Value(INTEGER, "%lanes"), f"i{WIDTH}")
        self.running = code.cast("bitcast", bits, FLAG)
        """The lanes that may write to tables."""
        self.all_running = True

    def argument(self, number: int, table: Table) -> _Version:
        def entry(at: int) -> Value:
            place = self.code.pure("ptr", f"getelementptr i64, ptr %tables, i64 {at}")
            return self.code.emit(INTEGER, f"load i64, {place}")

        address = self.code.cast("inttoptr", entry(2 * number), "ptr")
        return _Version(_Memory(table, address, entry(2 * number + 1)), 0)

    def __call__(self, operation: Operation) -> list[Any]:
        name, operands, shapes = operation.name, operation.operands, operation.shapes
        if name == "while":
            return self.loop(operands, **operation.parameters)
        if name == "dynamic_update_slice":
            return [self.write(operands[0], _elements(operands[1]), *operands[2:])]
        shape, dtype = shapes[0]
        if name == "dynamic_slice":
            values = self.read(*operands)
        elif name == "slice":
            first = operation.parameters["start_indices"][-1]
            values = _elements(operands[0])[first : operation.parameters["limit_indices"][-1]]
        elif name == "concatenate":
            values = [value for operand in operands for value in _elements(operand)]
        elif name in _RESHAPING:
            values = [self.converted(value, dtype) for value in _elements(operands[0])]
        else:
            values = [self.scalar(name, *map(_value, operands), **operation.parameters)]
        if len(values) != math.prod(shape) or math.prod(shape[:-1]) != 1:
            raise UnsupportedError(f"{name} with a result of shape {shape}")
        return [values if shape else values[0]]

    def converted(self, operand: Any, dtype: np.dtype) -> Any:
        if not isinstance(operand, Value):
            return np.asarray(operand, dtype)
        if operand.type in (FLAG, COMMON_FLAG) and dtype == np.float64:
            return self.code.select(operand, 1.0, 0.0)
        types = {"float64": [REAL], "int32": [INTEGER], "bool": [FLAG, COMMON_FLAG]}
        if operand.type not in types.get(dtype.name, []):
            raise UnsupportedError(f"a conversion to {dtype}")
        return operand

    def flags(self, flag: Value) -> Value:
        return self.code.in_every_lane(flag, FLAG) if flag.type == COMMON_FLAG else flag

    def scalar(self, name: str, *operands: Value, **parameters: Any) -> Value:
        code, x, last = self.code, operands[0], operands[-1]
        if name in _COMPARISONS:
            prefix = "o" if x.type == REAL else "s" * (name != "eq")
            return code.compare(prefix + name, x, last)
        match name, last.type:
            case (("add" | "sub" | "mul"), "i64"):
                return code.binary(name, x, last)
            case (("and" | "or"), type) if type != INTEGER:
                return code.binary(name, self.flags(x), self.flags(last))
            case "not", type if type != INTEGER:
                return code.binary("xor", self.flags(x), _value(True))
            case "select_n", type if type != INTEGER and x.type != INTEGER:
                return code.select(x, self.flags(last), self.flags(operands[1]))
            case _, type if type != REAL:
                pass
            case (("add" | "add_any"), _):
                return code.add(x, last)
            case "sub", _:
                return code.sub(x, last)
            case (("mul" | "square"), _):
                return code.mul(x, last)
            case "div", _:
                return code.binary("fdiv", x, last)
            case "neg", _:
                return code.neg(x)
            case "sqrt", _:
                return code.intrinsic("sqrt", x)
            case "integer_pow", _:
                power = reduce(code.mul, [x] * abs(parameters["y"]) or [real(1.0)])
                return code.binary("fdiv", 1.0, power) if parameters["y"] < 0 else power
            case "is_finite", _:
                return code.compare("olt", code.intrinsic("fabs", x), math.inf)
            case _ if name in _FUNCTIONS:
                return _FUNCTIONS[name](code, x)
        raise UnsupportedError(f"the operation {name} on {last.type}")

    def places(self, version: Any, row: Any, column: Any) -> list[Value]:
        """The address of each entry of a row. As in JAX, no row can be outside its table."""
        if not isinstance(version, _Version) or _value(column).name != "0":
            raise UnsupportedError("a slice that is not a row of a table")
        code, memory = self.code, version.current()
        inside = code.intrinsic("umin", _value(row), memory.last_row)
        first = code.binary("mul", inside, _value(memory.table.columns))
        type = "i32" if memory.table.integers else "double" if memory.table.common else REAL
        start = code.pure("ptr", f"getelementptr {type}, {memory.address}, {first}")
        return [
            code.pure("ptr", f"getelementptr {type}, {start}, i64 {at}")
            for at in range(memory.table.columns)
        ]

    def read(self, version: _Version, row: Any, column: Any) -> list[Value]:
        code, places, table = self.code, self.places(version, row, column), version.memory.table
        if table.integers:
            return [code.cast("sext", code.emit("i32", f"load i32, {x}"), INTEGER) for x in places]
        if table.common:
            numbers = [code.emit("double", f"load double, {place}") for place in places]
            return [code.in_every_lane(number, REAL) for number in numbers]
        return [code.emit(REAL, f"load {REAL}, {place}") for place in places]

    def write(self, version: _Version, values: list[Any], row: Any, column: Any) -> _Version:
        code, places = self.code, self.places(version, row, column)
        if version.memory.table.common or len(values) != len(places):
            raise UnsupportedError("a write to a common table, or to a part of a row")
        for place, value in zip(places, map(_value, values), strict=True):
            if not self.all_running:
                value = code.select(self.running, value, code.emit(REAL, f"load {REAL}, {place}"))
            code.lines.append(f"store {value}, {place}")
        return version.following()

    def loop(
        self,
        operands: list[Any],
        cond_nconsts: int,
        body_nconsts: int,
        **parts: Callable[[Sequence[Any]], list[Any]],
    ) -> list[Any]:
        code, number = self.code, len(self.code.lines)
        constants = cond_nconsts + body_nconsts
        first = [
            x if isinstance(x, _Version) else self.flags(_value(x)) for x in operands[constants:]
        ]
        before, head, body, end = code.block, f"head{number}", f"body{number}", f"end{number}"
        code.lines.append(f"br label %{head}")
        code.begin(head)
        line = len(code.lines)
        carried = [
            x.following() if isinstance(x, _Version) else code.emit(x.type, "") for x in first
        ]
        (go_on,) = map(_value, parts["condition"]([*operands[:cond_nconsts], *carried]))
        outer, by_lane = (self.running, self.all_running), go_on.type == FLAG
        if by_lane:
            self.running, self.all_running = code.binary("and", self.running, go_on), False
            bits = code.cast("bitcast", self.running, f"i{WIDTH}")
            go_on = code.pure(COMMON_FLAG, f"icmp ne {bits}, 0")
        code.lines.append(f"br {go_on}, label %{body}, label %{end}")
        with code.branch(body):
            results = parts["body"]([*operands[cond_nconsts:constants], *carried])
            for at, (start, old, new) in enumerate(zip(first, carried, results, strict=True)):
                if isinstance(old, _Version):
                    if not isinstance(new, _Version) or new.current() is not old.memory:
                        raise UnsupportedError("a loop that exchanges its tables")
                    carried[at] = new
                    continue
                if by_lane and old.type == INTEGER:
                    raise UnsupportedError("an integer that differs between lanes")
                new = self.flags(_value(new))
                new = code.select(self.running, new, old) if by_lane else new
                assert isinstance(start, Value)
                sources = f"[{start.name}, %{before}], [{new.name}, %{code.block}]"
                code.lines[line] += f"phi {old.type} {sources}"
                line += 1
            code.lines.append(f"br label %{head}")
        code.begin(end)
        self.running, self.all_running = outer
        return carried


def translate(function: Callable[..., Sequence[Any]], tables: Sequence[Table]) -> str:
    """The text of a module with the function ``lanesWIDTH(tables, lanes)``.

    ``function`` takes the tables and returns them in the same order. The compiled one takes a list
    with the address and the last row of each table, and a bit for each lane that is in use.
    """
    translator = _Translator()
    arguments = [translator.argument(number, table) for number, table in enumerate(tables)]
    examples: list[Any] = [
        np.zeros((_EXAMPLE_ROWS, table.columns), table.dtype) for table in tables
    ]
    results = jax_internals.interpret(function, examples, arguments, translator)
    for argument, result in zip(arguments, results, strict=True):
        if not isinstance(result, _Version) or result.current() is not argument.memory:
            raise UnsupportedError("a result that is not its argument's table")
    header = f"define void @lanes{WIDTH}(ptr %tables, i64 %lanes) nounwind {{"
    code = translator.code
    return "\n".join([*code.declarations, header, "entry:", *code.lines, "ret void", "}"])
