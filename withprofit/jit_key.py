"""The key of a compiled function's machine code: a hash of everything that the compiler can see, and nothing else.

Numba compiles in the values that a function reads from outside itself, and the code of the compiled functions that it
calls, so the key covers them. It leaves out paths, line numbers, comments and docstrings. A value of a kind that is not
described here raises TypeError, since a change to it would go unnoticed.
"""

import builtins
import dis
import enum
import hashlib
import inspect
import struct
import sys
from collections.abc import Callable, Iterator
from functools import cache
from itertools import takewhile
from types import CodeType, ModuleType
from typing import Any, NamedTuple

import llvmlite
import numba
import numpy as np
from numba import types

_FORMAT = 1
"""Raise it when `withprofit.jit` changes what it stores."""
_VERSIONED_PACKAGES = {"builtins", "math", "cmath", "operator", "_operator", "numpy", "numba"}
"""Their functions and classes are known by name, because the key holds their versions."""
_COMPILER_SETTINGS = (
    "OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "ENABLE_AVX", "USING_SVML", "DEBUGINFO_DEFAULT",
    "DEBUG_NRT", "EXTEND_VARIABLE_LIFETIMES", "LLVM_REFPRUNE_PASS", "LLVM_REFPRUNE_FLAGS", "USE_LEGACY_TYPE_SYSTEM",
)  # fmt: skip
_TYPES_KNOWN_BY_NAME = (
    types.Number, types.Boolean, types.NoneType, types.UnicodeType, types.SliceType, types.RangeType,
    types.NumPyRandomGeneratorType,
)  # fmt: skip


class CompiledFunction:
    """A function and the options that it is compiled with."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        self.function = function
        self.name = function.__qualname__
        self.options = options
        self._first_digest: str | None = None

    def key(self, argument_types: tuple[Any, ...], processor: tuple[str, ...]) -> str | None:
        """The key for these types of argument. Ask at first use: at import, its callees may not yet exist.

        It is None once a value that the function sees has changed in this process. Code that is already compiled keeps
        the old value, so no key describes what the compiler would now produce.
        """
        description = _Description()
        digest = description.of_function(self)
        arguments = [description.of_type(argument) for argument in argument_types]
        if any(seen.has_changed(current) for seen, current in description.digests.items()):
            return None
        versions = (_FORMAT, sys.version, numba.__version__, llvmlite.__version__, np.__version__)
        settings = [getattr(numba.config, name, None) for name in _COMPILER_SETTINGS]
        return _hash((digest, arguments, processor, versions, settings))

    def digest(self) -> str:
        """A hash of the compiled function and of all that it reads and calls."""
        return _Description().of_function(self)

    def has_changed(self, digest: str) -> bool:
        """Whether this digest differs from the first that was asked about."""
        self._first_digest = self._first_digest or digest
        return digest != self._first_digest


class _Description:
    """Turns what a compiled function sees into plain values whose `repr` is the same in every process."""

    def __init__(self) -> None:
        self.digests: dict[CompiledFunction, str] = {}

    def of_function(self, compiled_function: CompiledFunction) -> str:
        if compiled_function not in self.digests:
            function = compiled_function.function
            # Until the digest is known, the name stands for the function where it calls itself.
            self.digests[compiled_function] = compiled_function.name
            try:
                outside = [self.of_value(value) for value in _outside_values(function)]
                defaults = self.of_value(function.__defaults__)
            except TypeError as error:
                raise TypeError(f"kernel {function.__module__}.{compiled_function.name}: {error}") from None
            options = self.of_value(tuple(compiled_function.options.items()))
            code = _code_digest(function.__code__)
            self.digests[compiled_function] = _hash(
                (function.__module__, compiled_function.name, code, options, defaults, outside)
            )
        return self.digests[compiled_function]

    def of_value(self, value: Any) -> object:
        kind = type(value)
        if value is None or value is Ellipsis or kind in (bool, int, str, bytes):
            return value
        if kind in (float, complex):
            return kind.__name__, struct.pack("dd", value.real, value.imag)
        if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
            return kind.__name__, repr(value.dtype), value.shape, value.strides, value.tobytes()
        if isinstance(value, np.dtype):
            return "dtype", repr(value)
        if isinstance(value, tuple):
            return self._of_class(kind), [self.of_value(item) for item in value]
        if kind in (set, frozenset):
            return "set", sorted(repr(self.of_value(item)) for item in value)
        if kind is slice:
            return "slice", self.of_value((value.start, value.stop, value.step))
        if kind is CodeType:
            return "code", _code_digest(value)
        if isinstance(value, enum.Enum):
            return self._of_class(kind), value.name
        if isinstance(value, type):
            return self._of_class(value)
        if isinstance(value, types.Type):
            return "type", self.of_type(value)
        if isinstance(callee := getattr(value, "compiled_function", None), CompiledFunction):
            if callee.options["fastmath"]:
                raise TypeError(f"it calls {callee.name}, but only Python may call a `compiled_sums` kernel")
            return "kernel", self.of_function(callee)  # another tag would change the keys of stored code
        if isinstance(value, np.ufunc) and value == vars(np).get(value.__name__):
            return "ufunc", value.__name__
        if callable(value) and _is_versioned(value):
            return "function", value.__module__, value.__name__
        raise _unknown(value)

    def of_type(self, numba_type: Any) -> object:
        """Numba's name for a NamedTuple leaves out its fields, though the machine code reads them by position."""
        if isinstance(numba_type, types.BaseTuple):
            python_class = getattr(numba_type, "instance_class", tuple)
            return type(numba_type).__name__, self._of_class(python_class), [self.of_type(item) for item in numba_type]
        if isinstance(numba_type, types.Array | types.List | types.ListType):
            return str(numba_type), self.of_type(numba_type.dtype)
        if isinstance(numba_type, types.Optional):
            return "optional", self.of_type(numba_type.type)
        if isinstance(numba_type, types.Omitted):
            return "omitted", self.of_value(numba_type.value)
        if isinstance(numba_type, types.Dispatcher):
            return self.of_value(numba_type.dispatcher)
        if isinstance(numba_type, types.Literal):
            return "literal", self.of_value(numba_type.literal_value)
        if isinstance(numba_type, types.EnumMember):
            return self._of_class(numba_type.instance_class)
        if isinstance(numba_type, _TYPES_KNOWN_BY_NAME):
            return str(numba_type)
        raise _unknown(numba_type)

    def _of_class(self, cls: Any) -> object:
        name = (cls.__module__, cls.__qualname__)
        if issubclass(cls, tuple) and hasattr(cls, "_fields"):
            return name, cls._fields, self.of_value(cls.__new__.__defaults__)
        if issubclass(cls, enum.Enum):
            return name, [(label, self.of_value(member.value)) for label, member in cls.__members__.items()]
        if _is_versioned(cls):
            return name
        raise _unknown(cls)


class _Read(NamedTuple):
    """A use of a name from outside a function: `np.random.seed` has the name np and two attributes."""

    name: str
    is_global: bool
    attributes: tuple[str, ...]


def _outside_values(function: Callable[..., Any]) -> Iterator[Any]:
    """The globals, closure cells and attributes of modules that a function reads, in the order of its code."""
    cells = dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))
    for read in _reads(function.__code__):
        if read.is_global:
            namespace = function.__globals__ if read.name in function.__globals__ else vars(builtins)
            if read.name not in namespace:
                raise NameError(f"kernel {function.__name__}: name {read.name!r} is not defined")
            value = namespace[read.name]
        elif read.name in cells:
            value = cells[read.name].cell_contents
        else:
            continue  # the function's own variable, which a function inside it shares
        for attribute in read.attributes:
            if not isinstance(value, ModuleType):
                break
            value = getattr(value, attribute)
        yield value


@cache
def _reads(code: CodeType) -> list[_Read]:
    instructions = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    reads = []
    for position, step in enumerate(instructions):
        if step.opname in ("LOAD_GLOBAL", "LOAD_DEREF"):
            loads = takewhile(lambda later: later.opname in ("LOAD_ATTR", "LOAD_METHOD"), instructions[position + 1 :])
            reads.append(_Read(step.argval, step.opname == "LOAD_GLOBAL", tuple(load.argval for load in loads)))
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            reads += _reads(constant)
    return list(dict.fromkeys(reads))


@cache
def _code_digest(code: CodeType) -> str:
    """A constant counts where it is loaded, and by its value, so the docstring, which is never loaded, does not."""
    description = _Description()
    instructions = [
        (step.opname, description.of_value(code.co_consts[step.arg or 0]) if step.opcode in dis.hasconst else step.arg)
        for step in dis.get_instructions(code)
    ]
    names = (code.co_names, code.co_varnames, code.co_freevars, code.co_cellvars)
    arguments = (code.co_argcount, code.co_kwonlyargcount, code.co_flags & inspect.CO_VARARGS)
    return _hash((instructions, names, arguments, code.co_exceptiontable))


def _is_versioned(value: Any) -> bool:
    package = str(getattr(value, "__module__", "")).partition(".")[0]
    return package in _VERSIONED_PACKAGES and hasattr(value, "__name__")


def _unknown(value: Any) -> TypeError:
    return TypeError(f"the cache would not notice a change to {value!r}; describe its kind in {__name__}")


def _hash(description: object) -> str:
    return hashlib.sha256(repr(description).encode()).hexdigest()
