"""The `withprofit` command. Each command imports what it needs when it runs, so that --help is quick."""

import math
from pathlib import Path
from typing import Annotated

import typer

cli = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)

Host = Annotated[str, typer.Option(help="The address to listen on.")]
Port = Annotated[int, typer.Option(min=0, max=65535, help="The port to listen on; 0 takes a free one.")]
Workers = Annotated[int | None, typer.Option(min=1, help="Worker processes.", show_default="one for each core")]
Anonymous = Annotated[
    bool, typer.Option("--allow-anonymous", help="With no WITHPROFIT_API_KEYS, still allow any address and host name.")
]
Published = Annotated[
    bool,
    typer.Option(
        "--published-on-loopback",
        help="In a container whose port is published on 127.0.0.1 only: allow any address, but not any host name.",
    ),
]
RequestPath = Annotated[Path, typer.Argument(metavar="REQUEST.json", help="The request.", show_default=False)]
DataDir = Annotated[
    Path | None, typer.Option(help="Where the embedded store keeps jobs.", show_default="~/.local/share/withprofit")
]


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"withprofit {version('withprofit')}")
        raise typer.Exit


@cli.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Market valuation of multi-state with-profit life insurance."""


@cli.command("serve")
def serve_command(
    host: Host = "127.0.0.1",
    port: Port = 8000,
    data_dir: DataDir = None,
    workers: Workers = None,
    allow_anonymous: Anonymous = False,
    published_on_loopback: Published = False,
) -> None:
    """Start the API, workers and an embedded store (or use WITHPROFIT_REDIS_URL)."""
    from app.cli.serve import serve_everything

    raise typer.Exit(serve_everything(host, port, data_dir, workers, allow_anonymous, published_on_loopback))


@cli.command("api")
def api_command(
    host: Host = "127.0.0.1",
    port: Port = 8000,
    allow_anonymous: Anonymous = False,
    published_on_loopback: Published = False,
) -> None:
    """Start only the API, against WITHPROFIT_REDIS_URL."""
    from app.cli.serve import serve_api

    raise typer.Exit(serve_api(host, port, allow_anonymous, published_on_loopback))


@cli.command("worker")
def worker_command(workers: Workers = None) -> None:
    """Start only workers, against WITHPROFIT_REDIS_URL."""
    from app.cli.serve import serve_workers

    raise typer.Exit(serve_workers(workers))


@cli.command("value")
def value_command(
    request: RequestPath,
    server: Annotated[str | None, typer.Option(metavar="URL", help="Upload its files and value it there.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the whole result as JSON.")] = False,
    report: Annotated[Path | None, typer.Option(metavar="F.html", help="Write the report as one page.")] = None,
    xlsx: Annotated[
        Path | None, typer.Option(metavar="F.xlsx", help="Write it as a workbook, with every policy.")
    ] = None,
) -> None:
    """Value a request in this process, and print the figures.

    Exit codes: 0 valued; 1 the valuation failed, or a file cannot be written; 2 the request is invalid;
    3 the server cannot be used.
    """
    from worker import numba_cache

    numba_cache.choose_cache()  # before Numba is imported
    from app.cli.value import value_and_print

    raise typer.Exit(value_and_print(request, server, as_json, report, xlsx))


@cli.command("jobs")
def jobs_command(
    server: Annotated[str, typer.Option(metavar="URL", help="The service.")] = "http://127.0.0.1:8000",
    name: Annotated[str | None, typer.Option(metavar="TEXT", help="Only jobs whose name holds this.")] = None,
    limit: Annotated[int, typer.Option(min=1, help="The most jobs to list.")] = 20,
    as_json: Annotated[bool, typer.Option("--json", help="Print the jobs as JSON.")] = False,
) -> None:
    """List your jobs on a service, newest first.

    Exit codes: 0 listed; 2 an option is invalid; 3 the server cannot be used.
    """
    from app.cli.jobs import list_and_print

    raise typer.Exit(list_and_print(server, name, limit, as_json))


@cli.command("reserves")
def reserves_command(
    request: RequestPath,
    csv: Annotated[Path | None, typer.Option(metavar="F.csv", help="Write a row for each policy.")] = None,
    xlsx: Annotated[Path | None, typer.Option(metavar="F.xlsx", help="Write the report and every policy.")] = None,
    report: Annotated[Path | None, typer.Option(metavar="F.html", help="Write the report as one page.")] = None,
    server: Annotated[str | None, typer.Option(metavar="URL", help="Upload its files and compute there.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the result as JSON.")] = False,
    reconcile: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Compare with the system's own reserves in this column.")
    ] = None,
    absolute_tolerance: Annotated[
        float | None, typer.Option(metavar="AMOUNT", help="The largest difference that agrees.", show_default="0.01")
    ] = None,
    relative_tolerance: Annotated[
        float | None, typer.Option(metavar="FRACTION", help="The same, of the system's reserve: 0.001 is 0.1%.")
    ] = None,
    scale: Annotated[
        float | None, typer.Option(metavar="FACTOR", help="Multiply the column: 1000 for thousands, -1 for the sign.")
    ] = None,
    per_insured: Annotated[
        bool | None, typer.Option("--per-insured", help="The column is for one insured, not times count.")
    ] = None,
    without_bonus: Annotated[
        bool | None, typer.Option("--without-bonus", help="The column leaves out the bonus units held today.")
    ] = None,
) -> None:
    """Compute today's technical reserves, at any size, and reconcile them. It needs no market parts.

    The options from --reconcile on override the settings of the same names in the request's `reconcile`.

    Exit codes: 0 computed, and reconciled if that was asked; 1 the reserves failed, or a file cannot be written;
    2 the request is invalid; 3 the server cannot be used; 4 a policy is outside tolerance, or its cell is blank.
    """
    from worker import numba_cache

    numba_cache.choose_cache()  # before Numba is imported
    from app.cli.reserves import ReservesOrder, compute_and_print

    options = {
        "column": reconcile,
        "absolute_tolerance": absolute_tolerance,
        "relative_tolerance": relative_tolerance,
        "scale": scale,
        "per_insured": per_insured,
        "without_bonus": without_bonus,
    }
    settings = {name: value for name, value in options.items() if value is not None}
    order = ReservesOrder(request, server, as_json, csv=csv, xlsx=xlsx, report=report, reconcile=settings)
    raise typer.Exit(compute_and_print(order))


@cli.command("explain")
def explain_command(
    source: Annotated[
        str,
        typer.Argument(metavar="REQUEST.json|JOB", help="A request, or with --server a job's id.", show_default=False),
    ],
    policy: Annotated[str, typer.Argument(metavar="POLICY", help="The policy's id.", show_default=False)],
    server: Annotated[str | None, typer.Option(metavar="URL", help="The service that has the job.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print all of it as JSON.")] = False,
    report: Annotated[Path | None, typer.Option(metavar="F.html", help="Write it as a page with charts.")] = None,
) -> None:
    """Open one policy: its reserves, probabilities, cash flows and rates over time.

    Exit codes: 0 opened; 1 it cannot be valued, or a file cannot be written; 2 the request is invalid, or has no such
    policy; 3 the server cannot be used, or has no such job.
    """
    from worker import numba_cache

    numba_cache.choose_cache()  # before Numba is imported
    from app.cli.explain import explain_and_print

    raise typer.Exit(explain_and_print(source, policy, server, as_json, report))


@cli.command("compare")
def compare_command(
    a: Annotated[
        str, typer.Argument(metavar="A", help="A result file; with --server, a job's id.", show_default=False)
    ],
    b: Annotated[str, typer.Argument(metavar="B", help="The other. A change is B less A.", show_default=False)],
    requests: Annotated[
        tuple[Path, Path] | None,
        typer.Option(metavar="A.json B.json", help="The requests of the two result files, which hold none."),
    ] = None,
    server: Annotated[str | None, typer.Option(metavar="URL", help="The service that has both jobs.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the whole comparison as JSON.")] = False,
    report: Annotated[Path | None, typer.Option(metavar="F.html", help="Write it as one page.")] = None,
) -> None:
    """Show what differs between two valuations: the requests, and each value's change against its noise.

    Exit codes: 0 compared, whatever differs; 1 the page cannot be written; 2 a file or an id is invalid;
    3 the server cannot be used, or has no result for a job.
    """
    from worker import numba_cache

    numba_cache.choose_cache()  # before Numba is imported
    from app.cli.comparison import compare_and_print

    raise typer.Exit(compare_and_print(a, b, requests, server, as_json, report))


def _positive(years: float | None) -> float | None:
    if years is not None and not 0 < years < math.inf:
        raise typer.BadParameter("Give a positive number of years.")
    return years


@cli.command("scenarios")
def scenarios_command(
    request: RequestPath,
    out: Annotated[
        Path, typer.Argument(metavar="OUT", help="Parquet if it ends in .parquet, else CSV.", show_default=False)
    ],
    step: Annotated[
        float | None,
        typer.Option(
            metavar="YEARS",
            callback=_positive,
            help="The time between rows, rounded down to whole steps of the run.",
            show_default="a month, or the run's step if longer",
        ),
    ] = None,
) -> None:
    """Write a request's scenarios in the layout that the economy model `file` reads.

    Exit codes: 0 written; 1 the file cannot be written; 2 the request is invalid.
    """
    from worker import numba_cache

    numba_cache.choose_cache()  # before Numba is imported
    from app.cli.scenarios import write_scenario_file

    raise typer.Exit(write_scenario_file(request, out, step))


@cli.command("inspect")
def inspect_command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="CSV, xlsx, Parquet or XTbML.", show_default=False)],
    holds: Annotated[
        str | None, typer.Option(help="Read it as policies, table, improvement, curve or scenarios.")
    ] = None,
    sheet: Annotated[str | None, typer.Option(help="The sheet of a workbook.")] = None,
    column: Annotated[str | None, typer.Option(help="The column of the rates, by its name or its letter.")] = None,
    year: Annotated[int | None, typer.Option(help="The calendar year to take from a table.")] = None,
    date: Annotated[str | None, typer.Option(metavar="YYYY-MM-DD", help="The date of the curve to take.")] = None,
    unit: Annotated[str | None, typer.Option(help="The unit of the rates, such as percent.")] = None,
    kind: Annotated[str | None, typer.Option(help="What the rates are, such as intensity or par.")] = None,
    encoding: Annotated[str | None, typer.Option(help="The encoding of a text file.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the whole inspection as JSON.")] = False,
) -> None:
    """Show what a file holds, how it would be read, and a fragment of a request that reads it.

    Exit codes: 0 it can be read; 1 it cannot; 2 there is no such file, or an option is invalid.
    """
    from app.cli.inspection import inspect_and_print

    options = {"holds": holds, "sheet": sheet, "column": column, "year": year, "date": date}
    raise typer.Exit(inspect_and_print(file, options | {"unit": unit, "kind": kind, "encoding": encoding}, as_json))


def main() -> None:
    cli(prog_name="withprofit")
