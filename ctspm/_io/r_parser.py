"""rdata's parser of R files, with the additions that saved fits and data frames need."""

import io
import re
import sys
import warnings
from typing import Any

import numpy as np
from rdata.parser import _parser as parser
from rdata.parser._xdr import ParserXDR

from ctspm._util.errors import InputError

_LONGEST = 1_000_000
_DEEPEST = 20_000
"""R stores code as linked lists, which the parser follows by recursion."""

_RAW, _WEAK_REFERENCE, _PACKAGE, _BASE_NAMESPACE, _UNBOUND = 24, 23, 248, 250, 252
_IN_BYTECODE = (2, 6, 21, 239, 240, 243, 244)
"""Codes of R's serialisation format (serialize.c in R's source)."""


def parse(content: bytes) -> Any:
    """The object in an unpacked .rds or .RData file, as rdata's tree of nodes."""
    compact = dict(parser.DEFAULT_ALTREP_MAP)
    compact |= dict.fromkeys((b"compact_intseq", b"compact_realseq"), _sequence)
    compact[b"wrap_list"] = compact[b"wrap_real"]
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(max(limit, _DEEPEST))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if start := re.match(rb"(RDX[23]\n)?X\n", content):
                body = memoryview(content)[start.end() :]
                reader = _Parser(body, expand_altrep=True, altrep_constructor_dict=compact)
                return reader.parse_all().object
            return parser.parse_data(content, altrep_constructor_dict=compact).object
    finally:
        sys.setrecursionlimit(limit)


def _sequence(state: Any) -> Any:
    """Expand a range such as ``1989:1967``. rdata drops the end of one that runs downwards."""
    count, start, step = state.value
    if count > _LONGEST:
        raise InputError(f"it holds a vector of over {_LONGEST:,} values. Save only the data.")
    info = parser.RObjectInfo(parser.RObjectType.INT, False, False, False, 0, 0)
    return info, int(start) + int(step) * np.arange(int(count))


class _Parser(ParserXDR):
    """Passes over the kinds of object that rdata lacks. They occur in TMB's part of a fit."""

    def parse_int(self) -> int:
        """The same as rdata's, but several times faster."""
        digits = self.file.read(4)
        if len(digits) < 4:
            raise EOFError
        return int.from_bytes(digits, signed=True)

    def _parse_array_values(self, dtype: Any, length: int) -> Any:
        values = super()._parse_array_values(dtype, length)
        if len(values) != length:
            raise EOFError
        return values

    def parse_R_object(
        self, reference_list: Any = None, bytecode_rep_list: Any = None, info_int: int | None = None
    ) -> Any:
        references = [] if reference_list is None else reference_list
        if info_int not in _IN_BYTECODE:
            flags = self.parse_int()
            code = flags & 0xFF
            if code in (_RAW, _WEAK_REFERENCE, _PACKAGE, _BASE_NAMESPACE, _UNBOUND):
                return self._pass_over(code, bool(flags & 0x200), references)
            self.file.seek(-4, io.SEEK_CUR)
            # Any other constant of compiled code is an ordinary object. rdata would go on reading
            # a function or a list of arguments as compiled code.
            bytecode_rep_list = info_int = None
        return super().parse_R_object(references, bytecode_rep_list, info_int)

    def _pass_over(self, code: int, has_attributes: bool, references: list[Any]) -> Any:
        info = parser.RObjectInfo(parser.RObjectType.EMPTYENV, False, False, False, 0, 0)
        node = parser.RObject(info, None, None)
        if code == _RAW:
            self.file.read(self.parse_int())
        elif code == _PACKAGE:
            self.parse_int()
            self._parse_vector_value(references)
        if code in (_PACKAGE, _WEAK_REFERENCE):
            references.append(node)
        if has_attributes:
            self.parse_R_object(references)
        return node
