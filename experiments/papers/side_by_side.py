"""Print a paper's values beside the computed ones. The scripts in this folder share it."""

import textwrap
from decimal import Decimal


def heading(text):
    print(f"\n{text}\n  {'':44}{'printed':>14}{'computed':>16}")


def compare(what, printed, computed):
    """`printed` is text as in the paper, a number from its formula, or None if it gives none."""
    if printed is None:
        printed, verdict = "", ""
    elif isinstance(computed, str):
        verdict = "agrees" if printed == computed else "DIFFERS"
    elif isinstance(printed, str):  # to one unit in the last printed place
        unit = 10.0 ** Decimal(printed).as_tuple().exponent
        verdict = "agrees" if abs(float(printed) - computed) < unit else "DIFFERS"
    else:
        verdict = "agrees" if abs(printed - computed) <= 1e-9 * abs(printed) else "DIFFERS"
    print(f"  {what:44}{_shown(printed):>14}{_shown(computed):>16}  {verdict}".rstrip())


def _shown(value):
    return value if isinstance(value, str) else f"{float(value):.8g}"


def remark(text):
    print(textwrap.fill(text, 90, initial_indent="  * ", subsequent_indent="    "))
