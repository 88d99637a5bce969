"""Makes each Python process of `make suite` start and end sooner. Python imports it from PYTHONPATH.

The tests start over a hundred processes that load Numba, SciPy and pydantic. A quarter of each one's time goes to the
garbage collector, which walks those libraries' objects again and again as they load, and once more at exit.
"""

import atexit
import gc

gc.set_threshold(20_000)
atexit.register(gc.freeze)
