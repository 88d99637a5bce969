"""The process that checks one large request: the body on stdin, the verdict as JSON on stdout."""

import json
import sys

from withprofit import pipeline
from withprofit.errors import InvalidRequest


def verdict(document: bytes) -> dict[str, object]:
    try:
        return {"checked": pipeline.check(document).model_dump(mode="json")}
    except InvalidRequest as error:
        return {"problems": [problem.model_dump() for problem in error.problems]}


if __name__ == "__main__":
    json.dump(verdict(sys.stdin.buffer.read()), sys.stdout)
