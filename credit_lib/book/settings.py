"""The site's settings that depend on the run: where the repository is, and whether the run was quick."""

import os
import re
import subprocess
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from credit_lib.errors import InputError

QUICK_NOTICE = "Quick run: few replications, so simulated numbers are rough and verdicts are lenient."


def github_address(remote: str) -> str | None:
    """Return a remote's public page on GitHub, without any credentials; None if it lives elsewhere."""
    found = re.fullmatch(
        r"(?:\w+://)?(?:[^/@]+@)?github\.com[:/]([\w.-]+/[\w.-]+?)(?:\.git)?/?", remote.strip()
    )
    return f"https://github.com/{found[1]}" if found else None


def repository(source: Path) -> str | None:
    """Return the address in ``$CREDIT_LIB_REPOSITORY``, or else that of the checkout's remote ``origin``."""
    if chosen := os.environ.get("CREDIT_LIB_REPOSITORY"):
        if not github_address(chosen):
            raise InputError("CREDIT_LIB_REPOSITORY must look like https://github.com/OWNER/NAME")
        return github_address(chosen)
    if (source / ".git").exists():
        with suppress(OSError):
            asked = subprocess.run(
                ["git", "remote", "get-url", "origin"], cwd=source, capture_output=True, text=True
            )
            return github_address(asked.stdout)
    return None


def site_config(source: Path, quick: bool) -> dict[str, Any]:
    """Return ``_config.yml`` with the launch buttons and the quick notice filled in."""
    config = yaml.safe_load((source / "_config.yml").read_text("utf-8"))
    page = config.setdefault("html", {})
    if quick:
        page["announcement"] = QUICK_NOTICE
    if address := repository(source):
        config["repository"] = {"url": address, "branch": os.environ.get("CREDIT_LIB_BRANCH", "main")}
        config["launch_buttons"] = {
            "binderhub_url": "https://mybinder.org",
            "notebook_interface": "jupyterlab",
        }
        page["use_repository_button"] = page["use_edit_page_button"] = True
    return config
