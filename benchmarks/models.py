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


SEASONAL_SEIR = {
    "name": "seasonal SEIR",
    "time_unit": "year",
    "equations": """
        new = beta*(1 + a*cos(2*pi*t))*S*I
        S' = mu - new - mu*S
        E' = new - (sigma + mu)*E
        I' = sigma*E - (gamma + mu)*I""",
    "parameters": {"beta": 1000, "a": 0.05, "mu": 0.02, "sigma": 45, "gamma": 73},
    "initial": {"S": 0.07, "E": 4e-4, "I": 3e-4},
}

ROBERTSON = {
    "name": "Robertson's stiff problem",
    "equations": "A' = -k1*A + k3*B*C; B' = k1*A - k3*B*C - k2*B*B; C' = k2*B*B",
    "parameters": {"k1": 0.04, "k2": 3e7, "k3": 1e4},
    "initial": {"A": 1, "B": 0, "C": 0},
}
