"""Models that the benchmarks share."""

from typing import Any


def ring(cities: int, stages: tuple[str, ...] = ("I", "A")) -> dict[str, Any]:
    """Cities like those of two_city_sia, in a ring, with these stages after infection."""
    lines, initial = [], {}
    for here in range(cities):
        there = (here + 1) % cities
        first = stages[0]
        new = f"beta*S{here}*{first}{here} + gamma*alpha*S{there}*{first}{there}"
        lines.append(f"S{here}' = b - ({new}) + alpha*(S{there} - S{here}) - d*S{here}")
        inflow = f"{new} + alpha*({first}{there} - {first}{here})"
        for stage in stages:
            lines.append(f"{stage}{here}' = {inflow} - (d + theta)*{stage}{here}")
            inflow = f"theta*{stage}{here}"
        initial |= {f"S{here}": 10074} | {f"{stage}{here}": 1 + here for stage in stages}
    parameters = {"b": 28.56, "d": 0.00021, "beta": 0.000113, "alpha": 0.002, "gamma": 0.000113}
    return {
        "name": f"ring of {cities}",
        "infected": [name for name in initial if not name.startswith("S")],
        "equations": "\n".join(lines),
        "parameters": parameters | {"theta": 0.435},
        "initial": initial,
    }
