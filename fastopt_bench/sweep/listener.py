"""How a sweep tells its user what is happening."""

import sys


class Listener:
    """Plain lines on standard error, as for a job's log."""

    def warn(self, message: str) -> None:
        print(f"warning: {message}", file=sys.stderr, flush=True)

    def progress(self, doing: str, seconds_left: float | None) -> None:
        print(doing, file=sys.stderr, flush=True)
