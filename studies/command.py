"""The `pipesweep` command. Each action imports what it needs, so that --help starts at once."""

import argparse
import os
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pipesweep import InputError, __version__

DONE, NO_SOLUTION, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130


def _run(arguments: Any) -> int:
    from . import terminal
    from .digest import digest
    from .study_file import load

    study, started = load(arguments.study), time.perf_counter()
    if arguments.inp:
        study.inp_source(arguments.inp, arguments.overwrite)
    with terminal.TerminalWatcher() as watcher:
        options = {name: getattr(arguments, name) for name in ("out", "overwrite", "scheduler")}
        dataset = study.run(arguments.workers, watcher=watcher, **options)
    seconds, summary = time.perf_counter() - started, digest(dataset)
    terminal.show(summary)
    if arguments.inp and summary.succeeded:
        study.write_inp(dataset, arguments.inp, arguments.overwrite)
    watcher.say(
        f"Took {terminal.describe_seconds(seconds)}."
        + (f" The result is in {arguments.out}." if arguments.out else "")
    )
    return DONE if summary.succeeded else NO_SOLUTION


def _show(arguments: Any) -> int:
    from pipesweep import open_result

    from . import terminal
    from .digest import digest

    terminal.show(digest(open_result(arguments.result)))
    return DONE


def _example(arguments: Any) -> int:
    from . import bundled

    if arguments.name:
        study, *tables = bundled.copy(arguments.name, Path())
        print(f"Wrote {', '.join(map(str, (study, *tables)))}. Run it with: pipesweep run {study}")
    else:
        titles = bundled.titles()
        print(*(f"{name:{max(map(len, titles))}}  {title}" for name, title in titles.items()), sep="\n")
        print("\nCopy one here with: pipesweep example NAME")
    return DONE


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="pipesweep",
        description="Sweep and optimise pipe-flow systems. Start with: pipesweep example",
        epilog="Exit status: 0 done, 1 no solution or no feasible design, 2 bad input.",
    )
    top.add_argument("--version", action="version", version=f"pipesweep {__version__}")
    actions = top.add_subparsers(required=True, metavar="ACTION")

    def action(name: str, function: Any, words: str) -> argparse.ArgumentParser:
        added = actions.add_parser(name, help=words, description=words.capitalize() + ".")
        added.set_defaults(action=function)
        return added

    run = action("run", _run, "solve a study file")
    run.add_argument("study", metavar="STUDY.toml")
    run.add_argument(
        "--out", metavar="FILE", help="keep the result, as .zarr, .nc or .csv; an unfinished one is resumed"
    )
    run.add_argument("--inp", metavar="FILE.inp", help="write a sized network as an EPANET file")
    run.add_argument("--overwrite", action="store_true", help="replace an existing result")
    run.add_argument("--workers", type=int, metavar="N", help="threads to use (default: all cores)")
    run.add_argument("--scheduler", metavar="ADDRESS", help='a dask scheduler, or "processes"')
    action("example", _example, "list the bundled studies, or copy one here").add_argument(
        "name", nargs="?", metavar="NAME"
    )
    action("show", _show, "summarise a stored result, finished or not").add_argument(
        "result", metavar="RESULT"
    )
    return top


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # an old Windows console has no ³
            stream.reconfigure(errors="replace")
    arguments = parser().parse_args(argv)
    resume = " What is done is kept: the same command resumes it." if getattr(arguments, "out", None) else ""
    try:
        return int(arguments.action(arguments))
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
    except KeyboardInterrupt:
        print(f"Interrupted.{resume}", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:  # the reader, such as head, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return DONE
    except OSError as error:
        print(
            f"error: {error.filename or getattr(arguments, 'out', '')}: {error.strerror or error}.{resume}",
            file=sys.stderr,
        )
    except MemoryError:
        print(
            "error: out of memory. Write the points to disk with --out, or keep summaries with [reduce].",
            file=sys.stderr,
        )
    return BAD_INPUT
