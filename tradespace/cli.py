"""The `tradespace` command. Heavy imports wait inside the commands, to keep `--help` quick."""

import atexit
import gc
import json
import logging
import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tradespace.errors import TradespaceError
from tradespace.version import __version__

if TYPE_CHECKING:
    from tradespace.outcomes.findings import Findings
    from tradespace.study.core.loading import Source

UNSOLVED, BAD_INPUT, INTERNAL_ERROR, INTERRUPTED = 1, 2, 3, 130

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Folder for the results. Default: results/NAME.")]
Debug = Annotated[bool, typer.Option("--debug", help="Show the traceback of an error.")]
StudyFile = Annotated[Path, typer.Argument(metavar="STUDY.toml", help="The study file.")]
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a result.")]
_KINDS = "porkchop, catalogue, transfer, tour, search, maneuvers, periodic, orbit, entry or trade"
_DATES = "FIRST..LAST"
_LIMIT = re.compile(r"\s*(\w+)\s*(<=?|>=?)\s*(.+?)\s*")


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"tradespace {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Trajectory optimisation and design.

    Exits with 0 when solved, 1 when infeasible or not converged, 2 on bad input, 3 on an internal error, and 130 when
    interrupted.
    """


@app.command()
def run(
    study: StudyFile,
    out: Out = None,
    solver: Annotated[str | None, typer.Option(metavar="NAME", help="The back end, in place of the study's.")] = None,
    workers: Annotated[int | None, typer.Option(metavar="N", help="Worker processes. Default: one a core.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    case: Annotated[int | None, typer.Option(metavar="N", help="Report on one case of a trade, in DIR/case-N.")] = None,
    debug: Debug = False,
) -> None:
    """Run a study file and write its report. A trade that was stopped goes on from where it was."""
    with _reporting(debug):
        _run(study, out or Path("results", study.stem), solver, workers, scheduler, case)


@app.command()
def porkchop(
    origin: Annotated[str, typer.Argument(metavar="FROM", help="The body to leave.")],
    target: Annotated[str, typer.Argument(metavar="TO", help="The body to reach.")],
    depart: Annotated[str, typer.Option(metavar=_DATES, help="Departure dates.")],
    arrive: Annotated[str | None, typer.Option(metavar=_DATES, help="Arrival dates.")] = None,
    flight_days: Annotated[str | None, typer.Option(metavar="LOW..HIGH", help="In place of --arrive.")] = None,
    step_days: Annotated[float, typer.Option(metavar="DAYS", help="Spacing of the cells.")] = 1.0,
    max_revolutions: Annotated[int, typer.Option(metavar="N", help="Whole turns about the Sun to allow.")] = 0,
    launch_period_days: Annotated[int | None, typer.Option(metavar="N", help="Find the best N launch days.")] = None,
    minimize: Annotated[str | None, typer.Option(metavar="QUANTITY", help="Default: c3_km2_s2.")] = None,
    maximize: Annotated[str | None, typer.Option(metavar="QUANTITY", help="In place of --minimize.")] = None,
    limit: Annotated[list[str] | None, typer.Option(metavar="'QUANTITY<=VALUE'", help="Or >=. Repeatable.")] = None,
    out: Out = None,
    debug: Debug = False,
) -> None:
    """Survey a launch window without writing a study file."""
    with _reporting(debug):
        study = {
            "kind": "porkchop",
            "from": origin,
            "to": target,
            "depart": _range(depart),
            "arrive": _range(arrive),
            "flight_days": _range(flight_days),
            "step_days": step_days,
            "max_revolutions": max_revolutions,
            "launch_period_days": launch_period_days,
            "minimize": minimize,
            "maximize": maximize,
            "limits": _limits(limit or []),
        }
        _run(study, out or Path("results", f"{origin}-{target}".lower()))


@app.command()
def new(
    kind: Annotated[str, typer.Argument(metavar="KIND", help=f"One of {_KINDS}.")],
    file: Annotated[Path | None, typer.Argument(metavar="[FILE]", help="Default: KIND.toml.")] = None,
    debug: Debug = False,
) -> None:
    """Write a commented study to start from."""
    with _reporting(debug):
        from tradespace.study.starters import write_starter

        written = write_starter(kind, file)
        typer.echo(f"Wrote {' and '.join(map(str, written))}. Edit it, then: tradespace run {written[0]}")


@app.command()
def check(study: StudyFile, debug: Debug = False) -> None:
    """Check a study file without running it."""
    with _reporting(debug), _importing():
        from tradespace.study.run import prepare

        prepare(study, {})
        typer.echo(f"{study} is valid.")


@app.command()
def report(folder: Folder, debug: Debug = False) -> None:
    """Draw a result's plots and report again, without solving."""
    with _reporting(debug), _importing():
        from tradespace.study.results.result import redraw

        typer.echo(f"Report: {redraw(folder)}")


@app.command()
def export(
    folder: Folder,
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Each ends in .oem, .bsp, .e or .csv.")],
    candidate: Annotated[int | None, typer.Option(metavar="N", help="The route of this rank in a search.")] = None,
    step_s: Annotated[float | None, typer.Option(metavar="SECONDS", help="Even steps. Not for SPK.")] = None,
    name: Annotated[str, typer.Option("--name", metavar="NAME", help="The spacecraft's name.")] = "SPACECRAFT",
    naif_id: Annotated[int, typer.Option(metavar="ID", help="The spacecraft's NAIF id.")] = -999,
    center: Annotated[str | None, typer.Option(metavar="BODY", help="Default: the trajectory's own.")] = None,
    frame: Annotated[str | None, typer.Option(metavar="NAME", help="icrf (default), eme2000 or ecliptic.")] = None,
    time_scale: Annotated[str | None, typer.Option(metavar="NAME", help="OEM: tdb (default), utc, tai or tt.")] = None,
    oem_version: Annotated[int | None, typer.Option(metavar="N", help="1, 2 (default) or 3.")] = None,
    preset: Annotated[str | None, typer.Option(metavar="gmat", help="Write what GMAT reads.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace a file that is not an export.")] = False,
    debug: Debug = False,
) -> None:
    """Write a result's trajectory as OEM, SPK, an STK ephemeris or CSV."""
    with _reporting(debug), _progress_shown():
        with _importing():
            from tradespace.study.results.result import reopened

            result = reopened(folder)
        for file in files:
            result.export(
                file,
                candidate=candidate,
                step_s=step_s,
                name=name,
                naif_id=naif_id,
                center=center,
                frame=frame,
                time_scale=time_scale,
                oem_version=oem_version,
                preset=preset,
                overwrite=overwrite,
            )
            typer.echo(f"Wrote {file}")


@app.command("compile")
def compile_ahead(debug: Debug = False) -> None:
    """Compile all numerical code now, so that no first run waits for it: for an image or a cluster."""
    with _reporting(debug), _progress_shown():
        from tradespace.study.precompile import compile_everything

        compile_everything()
        typer.echo("Everything is compiled.")


@app.command()
def geometry(
    folder: Folder,
    station: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="DSS-14, or your own as NAME=LAT,LON[,KM][@BODY]. Repeatable."),
    ] = None,
    min_elevation_deg: Annotated[float | None, typer.Option(metavar="DEG", help="The mask. Default: 10.")] = None,
    conjunction_deg: Annotated[float | None, typer.Option(metavar="DEG", help="From the Sun. Default: 3.")] = None,
    dates: Annotated[str | None, typer.Option(metavar=_DATES, help="A part of the trajectory.")] = None,
    surface: Annotated[str | None, typer.Option(metavar="BODY", help="For a ground track and coverage.")] = None,
    candidate: Annotated[int | None, typer.Option(metavar="N", help="The route of this rank in a search.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Default: geometry, inside the folder.")] = None,
    debug: Debug = False,
) -> None:
    """Find the passes, eclipses, occultations and conjunctions of a result's trajectory."""
    with _reporting(debug):
        with _progress_shown():
            with _importing():
                from tradespace.study.geometry import geometry_of
                from tradespace.study.results.result import reopened

                result = reopened(folder)
            home = folder if folder.is_dir() else folder.parent
            if (out := out or home / "geometry").resolve() == home.resolve():
                raise TradespaceError("--out: the geometry would replace the result itself. Give another folder.")
            keys = {
                "stations": [_station(text) for text in station] if station else None,
                "min_elevation_deg": min_elevation_deg,
                "conjunction_deg": conjunction_deg,
                "dates": _range(dates),
                "surface": surface,
            }
            found = geometry_of(result if candidate is None else result._trajectory_of(candidate), keys)
            found.save(out)
        _show(found, out)


@app.command()
def schema(debug: Debug = False) -> None:
    """Print the JSON Schema of study files, for an editor."""
    with _reporting(debug), _importing():
        from tradespace.study.json_schema import study_schema

        typer.echo(json.dumps(study_schema(), indent=1))


def _range(text: str | None) -> str | list[str] | None:
    return text.split("..") if text and ".." in text else text


def _station(text: str) -> dict[str, str]:
    name, _, place = text.partition("=")
    if not place:
        return {"name": name}
    numbers, _, body = place.partition("@")
    if len(values := numbers.split(",")) not in (2, 3):
        raise TradespaceError(f'--station: "{text}" is not a place. Write one like Kiruna=67.86,20.96,0.4.')
    return {
        "name": name,
        "body": body or "earth",
        **dict(zip(("latitude_deg", "longitude_deg", "altitude_km"), values)),
    }


def _limits(texts: list[str]) -> dict[str, dict[str, str]]:
    limits: dict[str, dict[str, str]] = {}
    for text in texts:
        if not (match := _LIMIT.fullmatch(text)):
            raise TradespaceError(f"--limit: \"{text}\" is not a limit. Write one like 'dla_deg<=28.5', in quotes.")
        limits.setdefault(match[1], {})["max" if "<" in match[2] else "min"] = match[3]
    return limits


def _run(
    source: "Source",
    out: Path,
    solver: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    case: int | None = None,
) -> None:
    with _progress_shown(), ExitStack() as stack:
        with _importing():
            from tradespace.study.results.folder import check_writable
            from tradespace.study.run import prepared

            options = prepared(source, solver, workers=workers, scheduler=scheduler, checkpoint=out, case=case)
            finish = stack.enter_context(options)
        out = out if case is None else out / f"case-{case}"
        check_writable(out)
        result = finish()
        with _importing():
            result.save(out)
    _show(result, out)
    if result.study["kind"] == "trade":
        typer.echo("For the full report of one case, add --case N to this command.")
    if result.status != "ok":
        typer.echo(result.message, err=True)
        raise typer.Exit(UNSOLVED)


def _show(findings: "Findings", out: Path) -> None:
    from rich.console import Console

    from tradespace.report import terminal

    terminal.show(findings, Console(highlight=False, width=None if sys.stdout.isatty() else 130))
    typer.echo(f"Report: {out / 'report.html'}")


@contextmanager
def _progress_shown() -> Iterator[None]:
    from rich.console import Console

    from tradespace import progress
    from tradespace.report.progress_bars import ProgressBars

    with progress.shown_on(ProgressBars(Console(stderr=True))):
        yield


@contextmanager
def _importing() -> Iterator[None]:
    """Pause the garbage collector, which would otherwise search a large library's objects many times as it loads."""
    gc.disable()
    try:
        yield
    finally:
        # Out and back in, which counts them as old and so spares them the frequent searches of what is new.
        gc.freeze()
        gc.unfreeze()
        gc.enable()


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # Looked up each time, because a progress bar swaps the stream to keep lines clear of itself.
        print(record.getMessage(), file=sys.stderr)


@contextmanager
def _reporting(debug: bool) -> Iterator[None]:
    """Print the library's notices, and turn an error into one message and an exit code."""
    log, handler = logging.getLogger("tradespace"), _Notices()
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        yield
    except typer.Exit:
        raise
    except (Exception, KeyboardInterrupt) as error:
        if debug:
            raise
        if isinstance(error, TradespaceError):
            message, code = str(error), BAD_INPUT
        elif isinstance(error, MemoryError):
            message, code = "Out of memory. Make the study smaller: for a grid, raise step_days.", BAD_INPUT
        elif isinstance(error, KeyboardInterrupt):
            message, code = "Interrupted.", INTERRUPTED
        else:
            message, code = f"Internal error: {error!r}. Run again with --debug to see where.", INTERNAL_ERROR
        typer.echo(message, err=True)
        raise typer.Exit(code) from None
    finally:
        log.removeHandler(handler)


def main() -> None:
    # Units are printed with characters that a Windows pipe's code page may lack.
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    # The interpreter's last collections would only find what the end of the process frees anyway.
    atexit.register(gc.freeze)
    app()
