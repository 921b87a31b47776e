"""``credit-lib study``."""

import argparse
import sys
from pathlib import Path
from typing import Any

from credit_lib.cli.shared import announce_compilation


def add_commands(commands: Any) -> None:
    """Add the subcommand."""
    study = commands.add_parser("study", help="run a Monte Carlo design; an interrupted run resumes")
    study.add_argument("design", type=Path, metavar="DESIGN.toml")
    study.add_argument("--out", type=Path, metavar="DIR", help="default: DESIGN-results, beside the design")
    where = study.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, metavar="N", help="local processes (default: all usable cores)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on a Dask cluster")
    study.set_defaults(run=_study)


def _study(options: argparse.Namespace) -> None:
    from credit_lib.studies.design_file import read_design
    from credit_lib.studies.resumable import run_study

    design = read_design(options.design)
    folder = options.out or options.design.with_name(f"{options.design.stem}-results")
    with announce_compilation():
        outcome = run_study(design, folder, workers=options.workers, scheduler=options.scheduler)
    print(outcome.summary.to_string(index=False, float_format="{:.4f}".format))
    print(
        f"{outcome.computed} chunks computed, {outcome.reused} reused. Results are in {folder}",
        file=sys.stderr,
    )
