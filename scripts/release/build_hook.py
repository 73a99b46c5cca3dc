"""Hatch build hook: ship the named configs, and the commit that results are stamped with."""

import subprocess
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class ShipConfigsAndCommit(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":  # reads both from the checkout
            return
        build_data["force_include"]["configs"] = "fastopt_bench/configs"
        if not Path(self.root, ".git").exists():
            return
        describe = ["git", "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"]
        try:
            commit = subprocess.check_output(describe, cwd=self.root, text=True)
        except (OSError, subprocess.CalledProcessError):
            return
        self._scratch = tempfile.TemporaryDirectory()
        stamp = Path(self._scratch.name, "COMMIT")
        stamp.write_text(commit)
        build_data["force_include"][str(stamp)] = "fastopt_bench/COMMIT"
