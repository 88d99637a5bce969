"""Hold withprofit to the continuous-time solution of the same request."""

from collections.abc import Iterable

import withprofit
from tests.support import FINE, MONTHLY, Json, assert_meets
from tests.validation.continuous import Projection
from tests.validation.products import with_run


def assert_agrees(request: Json, times: Iterable[int] = (5, 10), break_ages: tuple[float, ...] = ()) -> None:
    """At both steps, within the tolerances of the reference cases; the shape is compared at `times`."""
    projection = Projection(request, break_ages)
    expected = projection.expected(times)
    for step in (FINE, MONTHLY):
        assert_meets(withprofit.value(with_run(request, step=step)), expected, step=step, model=projection.model)
