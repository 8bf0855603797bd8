"""Messages on the progress of a run, and sizes and times as people say them."""

import sys

from tqdm import tqdm

CONSTANT = "it is constant"  # why an output has no sensitivity indices


def say(message: str) -> None:
    """Print a message on standard error, above any progress bar."""
    tqdm.write(message, file=sys.stderr)


def in_bytes(size: float) -> str:
    return _in_units(size, {"TB": 1e12, "GB": 1e9, "MB": 1e6, "kB": 1e3})


def in_time(seconds: float) -> str:
    return _in_units(seconds, {"days": 86400, "h": 3600, "min": 60, "s": 1})


def _in_units(value: float, units: dict[str, float]) -> str:
    unit = next((name for name, size in units.items() if value >= size), list(units)[-1])
    count = value / units[unit]
    return f"{count:,.0f} {unit}" if count >= 10 else f"{count:.1f} {unit}"


def percent(share: float) -> str:
    """A share as a percentage, which is never 0% or 100% unless it is exactly so."""
    if 0 < share < 0.001 or 0.999 < share < 1:
        return "under 0.1%" if share < 0.5 else "over 99.9%"
    return f"{100 * share:.1f}%"
