"""The cache of compiled functions never runs old or damaged code, and compiles no more than it must."""

import importlib
import os
import pkgutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import numpy as np
import pytest

import withprofit
from withprofit import jit
from withprofit.jit_key import CompiledFunction

SOURCES = {
    "constants": """
from typing import NamedTuple
import numpy as np

EARLY, LATE = 0, 1
SCALE = 2.0
WEIGHTS = np.array([1.0, 3.0])
UNUSED = 5

class Given(NamedTuple):
    amount: float
    fee: float

class Built(NamedTuple):
    gross: float
    net: float
""",
    "callee": """
from withprofit.jit import compiled
from tiny.constants import EARLY

@compiled
def early(values):
    return values[EARLY]
""",
    "functions": '''
from math import floor as rounded
import numpy as np
import tiny.constants
from tiny.callee import early
from tiny.constants import WEIGHTS, Built
from withprofit.jit import compiled, compiled_sums

def adding(step):
    @compiled
    def add(x):
        return x + step
    return add

add = adding(100.0)

@compiled
def value(values, given):
    """The docstring."""
    built = Built(given.amount, 0.5)
    return early(values) * tiny.constants.SCALE + WEIGHTS[1] + built.gross + later(add(0.0))

@compiled
def later(x, share=0.125):
    return rounded(x * share) - 7.0

@compiled_sums
def total(values):
    result = 0.0
    for i in range(len(values)):
        result += values[i] * values[i]
    return result
''',
}
VALUE = 10 * 2 + 3 + 1000 + 12 - 7
PROCESSOR = ("a processor",)


class Package:
    """A package of tiny compiled functions, which is imported anew for each use, as by a new process."""

    def __init__(self, root):
        self.root = root
        self.folder = root / "tiny"
        self.folder.mkdir(parents=True)
        for name, source in SOURCES.items():
            (self.folder / f"{name}.py").write_text(source)

    def edit(self, module, old, new):
        path = self.folder / f"{module}.py"
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))

    def load(self):
        forget_package()
        with pytest.MonkeyPatch.context() as patch:
            patch.syspath_prepend(self.root)
            patch.setattr(sys, "dont_write_bytecode", True)
            return importlib.import_module("tiny.functions")

    def key(self):
        functions = self.load()
        return functions.value.compiled_function.key(tuple(map(numba.typeof, arguments(functions))), PROCESSOR)

    def run(self):
        """The value, and whether it came from the cache."""
        functions = self.load()
        return functions.value(*arguments(functions)), bool(functions.value.stats.cache_hits)

    def print_in_new_process(self, expression, cache):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(cache), "PYTHONPATH": str(Path(jit.__file__).parents[1])}
        command = [sys.executable, "-B", "-c", f"from tiny.functions import *; print({expression})"]
        return subprocess.check_output(command, cwd=self.root, env=environment, text=True).split()


def forget_package():
    for name in [name for name in sys.modules if name.partition(".")[0] == "tiny"]:
        del sys.modules[name]


def arguments(functions):
    return np.array([10.0, 20.0]), functions.tiny.constants.Given(amount=1000.0, fee=4.0)


@pytest.fixture
def cache(tmp_path, monkeypatch):
    numba.config.reload_config()  # or the compiler would do so, if the environment has changed, and undo the next line
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache" / "withprofit-kernels"


@pytest.fixture
def package(tmp_path, cache):
    yield Package(tmp_path / "first")
    forget_package()


def test_swapping_two_constants_in_another_module_changes_the_result_with_a_warm_cache(package):
    assert package.run() == (VALUE, False)
    assert package.run() == (VALUE, True)
    package.edit("constants", "EARLY, LATE =", "LATE, EARLY =")
    assert package.run() == (VALUE + 20, False)
    assert package.run() == (VALUE + 20, True)


@pytest.mark.parametrize(
    ("module", "old", "new"),
    [
        ("constants", "SCALE = 2.0", "SCALE = 2.0000000000000004"),
        ("constants", "SCALE = 2.0", "SCALE = 2"),
        ("constants", "[1.0, 3.0]", "[1.0, 4.0]"),
        ("constants", "amount: float\n    fee: float", "fee: float\n    amount: float"),
        ("constants", "gross: float\n    net: float", "net: float\n    gross: float"),
        ("callee", "values[EARLY]", "-values[EARLY]"),
        ("functions", "adding(100.0)", "adding(200.0)"),
        ("functions", "- 7.0", "- 8.0"),
        ("functions", "share=0.125", "share=0.25"),
        ("functions", "floor as", "ceil as"),
        ("functions", "@compiled\ndef value", "@compiled_sums\ndef value"),
    ],
)
def test_the_key_changes_with_anything_that_a_kernel_sees(package, module, old, new):
    before = package.key()
    package.edit(module, old, new)
    assert package.key() not in (before, None)


@pytest.mark.parametrize(
    ("owner", "name", "other"),
    [(np, "__version__", "1"), (numba, "__version__", "1"), (sys, "version", "1"), (numba.config, "BOUNDSCHECK", 2)],
)
def test_the_key_changes_with_the_compiler(package, monkeypatch, owner, name, other):
    later = package.load().later.compiled_function
    before = later.key((numba.float64,), PROCESSOR)
    assert later.key((numba.float64,), ("another processor",)) != before
    monkeypatch.setattr(owner, name, other)
    assert later.key((numba.float64,), PROCESSOR) != before


def test_code_is_reused_at_another_path_and_after_edits_that_the_kernel_cannot_see(package, tmp_path):
    package.run()
    moved = Package(tmp_path / "second")
    moved.edit("functions", '"""The docstring."""', "# A comment.\n")
    moved.edit("callee", "def early(values):", 'def early(values):\n    """A docstring."""')
    moved.edit("functions", "def adding", "\n\n\ndef adding")
    moved.edit("functions", "result = 0.0", "result = 1.0")
    moved.edit("constants", "UNUSED = 5", "UNUSED = 6")
    assert moved.run() == (VALUE, True)


def test_a_constant_that_changes_while_a_process_runs_does_not_spoil_the_cache(package):
    functions = package.load()
    functions.early(np.zeros(2))
    sys.modules["tiny.callee"].EARLY = 1
    assert functions.value(*arguments(functions)) == VALUE  # `early` was compiled before the change
    package.edit("constants", "EARLY, LATE =", "LATE, EARLY =")
    assert package.run() == (VALUE + 20, False)


@pytest.mark.parametrize(
    ("module", "old", "new", "message"),
    [
        ("constants", "SCALE = 2.0", "SCALE = object()", "would not notice a change to <object"),
        ("callee", "@compiled\n", "import numba\n@numba.njit\n", "would not notice a change to CPUDispatcher"),
        ("callee", "@compiled\n", "", "would not notice a change to <function early"),
        ("functions", "built = ", "alias = tiny.constants\n    built = ", "would not notice a change to <module"),
        ("functions", "early(values) *", "total(values) *", "only Python may call"),
    ],
)
def test_what_the_key_cannot_cover_is_refused(package, module, old, new, message):
    package.edit(module, old, new)
    with pytest.raises(TypeError, match=f"kernel tiny.functions.value: .*{message}"):
        package.run()


def test_the_key_covers_every_compiled_function_of_the_library():
    names = [module.name for module in pkgutil.walk_packages(withprofit.__path__, "withprofit.")]
    members = [member for name in names for member in vars(importlib.import_module(name)).values()]
    dispatchers = {member for member in members if isinstance(member, numba.core.dispatcher.Dispatcher)}
    assert all(isinstance(dispatcher.compiled_function, CompiledFunction) for dispatcher in dispatchers)
    assert len({dispatcher.compiled_function.digest() for dispatcher in dispatchers}) == len(dispatchers) > 30


def test_a_damaged_file_is_compiled_again_and_replaced(package, cache):
    def run():
        add = package.load().add
        return add(1.0), bool(add.stats.cache_hits)

    package.load().adding(5.0)(1.0)
    (other,) = cache.iterdir()
    run()
    (path,) = set(cache.iterdir()) - {other}
    whole = path.read_bytes()
    hundred, two_hundred = np.float64(100).tobytes(), np.float64(200).tobytes()
    assert hundred in whole
    for damaged in (b"", whole[:-1], bytes(len(whole)), whole.replace(hundred, two_hundred), other.read_bytes()):
        path.write_bytes(damaged)
        assert run() == (101, False)
        assert run() == (101, True)


def test_compiled_functions_run_where_the_cache_cannot_be_written(package, cache):
    cache.parent.write_text("a file where the folder should be")
    assert package.load().add(1.0) == 101


def test_the_files_used_least_lately_go_when_the_cache_is_full(package, cache, monkeypatch):
    def compile_adding(step):
        before = set(cache.glob("*"))
        package.load().adding(step)(1.0)
        (path,) = set(cache.iterdir()) - before
        os.utime(path, (step, step))
        return path

    first, _ = compile_adding(1.0), compile_adding(2.0)
    package.load().adding(1.0)(1.0)
    monkeypatch.setattr(jit, "CACHE_BYTES", 2.5 * first.stat().st_size)
    third = compile_adding(3.0)
    assert set(cache.iterdir()) == {first, third}


def test_processes_that_compile_side_by_side_leave_code_that_gives_the_same_bits(package, cache):
    def closure_and_sum(step):
        expression = f"adding({step})(0.0), total(np.sin(np.arange(10001.0))).hex(), len(total.stats.cache_hits)"
        return package.print_in_new_process(expression, cache.parent)

    with ThreadPoolExecutor() as threads:
        first, second = threads.map(closure_and_sum, (1.0, 2.0))
    assert "0" in (first[2], second[2])

    functions = package.load()
    closures = [functions.adding(1.0), functions.adding(2.0)]
    assert [add(0.0) for add in closures] == [1.0, 2.0]
    assert functions.total(np.sin(np.arange(10001.0))).hex() == first[1] == second[1]
    assert all(dispatcher.stats.cache_hits for dispatcher in (*closures, functions.total))
