"""The wall clock, passed in so that a test can replace it."""

import time


class Clock:
    def now(self) -> float:
        """Seconds since an arbitrary moment."""
        return time.perf_counter()

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)
