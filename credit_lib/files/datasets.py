"""Data that ship with the project, and the S&P counts that it can fetch. The data page gives their origin."""

import warnings
from dataclasses import replace
from pathlib import Path

import pandas

from credit_lib.cohorts.data import Cohorts
from credit_lib.errors import InputError
from credit_lib.files.cohorts import read
from credit_lib.files.project import DATA

SP_URL = "https://raw.githubusercontent.com/cran/QRM/0d402a9da521c12a52cab92de04bd909ba0e7bfb/data/spdata.raw.df.RData"
SP_SHA256 = "f3e783ce73e6d3b96b47c045aa9c61aa7e5a910d47f5bd971786398c7d6e3661"
SP_GRADES = ("A", "BBB", "BB", "B", "CCC")


def moodys_cohorts() -> Cohorts:
    """Return Moody's issuers and defaults by letter grade, 1970-2008."""
    return replace(read(DATA / "moodys" / "cohorts_1970_2008.csv"), notes=())


def moodys_rates(by: str = "letter") -> Cohorts:
    """Return Moody's one-year default rates by ``letter`` grade (1920-2008) or ``notch`` (1983-2008)."""
    files = {"letter": "rates_by_letter_1920_2008.csv", "notch": "rates_by_notch_1983_2008.csv"}
    if by not in files:
        raise InputError(f"by must be 'letter' or 'notch'; got {by!r}")
    wide = pandas.read_csv(DATA / "moodys" / files[by], index_col="year")
    return Cohorts(wide.index.tolist(), tuple(wide.columns), wide.to_numpy().copy() / 100)


def exhibits() -> pandas.DataFrame:
    """Return the list of the five papers' tables and figures."""
    return pandas.read_csv(DATA / "published" / "exhibits.csv")


def published(paper: str) -> pandas.DataFrame:
    """Return every number that a paper prints: ``value`` as a float, and ``printed`` as it stands."""
    papers = exhibits()["paper"].unique().tolist()
    if paper not in papers:
        raise InputError(f"paper must be one of {', '.join(papers)}; got {paper!r}")
    frame = pandas.read_csv(DATA / "published" / f"{paper}.csv", dtype=str, keep_default_na=False)
    return frame.assign(printed=frame["value"], value=frame["value"].astype(float))


def download_sp(folder: Path | None = None, url: str = SP_URL, sha256: str = SP_SHA256) -> Path:
    """Fetch the S&P counts of the R package QRM once, verify their checksum, and return the file's path."""
    import pooch

    pooch.get_logger().setLevel("WARNING")
    try:
        return Path(
            pooch.retrieve(
                url, f"sha256:{sha256}", "spdata.raw.df.RData", folder or pooch.os_cache("credit-lib")
            )
        )
    except ValueError:
        raise InputError(
            f"the file at {url} does not have the expected checksum, and was discarded"
        ) from None
    except OSError as error:
        raise InputError(
            f"could not download the S&P counts from {url} ({type(error).__name__}); "
            "with a local copy, use -p sp_file PATH"
        ) from None


def sp_cohorts(path: str | Path) -> Cohorts:
    """Read S&P's counts for 1981-2000 from QRM's ``spdata.raw.df.RData``, or from a table of counts."""
    if Path(path).suffix.lower() not in (".rdata", ".rda"):
        return read(path)
    import rdata

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # The file declares no encoding.
            frame = rdata.read_rda(path)["spdata.raw.df"]
        defaults, obligors = (
            frame[[grade + what for grade in SP_GRADES]] for what in ("defaults", "obligors")
        )
    except Exception as error:  # rdata raises many kinds for a damaged file.
        raise InputError(f"{path} is not QRM's spdata.raw.df ({type(error).__name__}: {error})") from None
    return Cohorts.from_counts(defaults, obligors, SP_GRADES, range(1981, 1981 + len(frame)))
