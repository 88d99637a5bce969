"""Work that the API's process must not do, because it could take any time or memory.

    kinds.py        each kind of work: the function that does it, and what a caller is told if it is stopped
    pool.py         the one pool of processes that does every kind
    process.py      the API's end of one process
    limits.py       the limits on a process's time and memory
    protocol.py     what the two ends say to each other, errors included
    main.py         the process's end
    checks.py       the functions that check a request and compute reserves
    explanations.py the function that opens one policy of a job
    inspections.py  the function that inspects an upload
    reports.py      the functions that write a page and a workbook

To add a kind of work, write a `WorkFunction` (see protocol.py), give it a `WorkKind` in kinds.py, and call
`await backend.pool.run(kind, owner, payload)` from a route.
"""
