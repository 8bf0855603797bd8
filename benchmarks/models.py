"""Models that the benchmarks share."""

import math
from typing import Any

AGES = 16  # of a patch, as in the usual contact matrices of five-year bands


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


def contact_matrix(groups: int) -> list[list[float]]:
    """Daily contacts between age groups: dense, of full rank, and highest between like ages."""

    def contacts(i: int, j: int) -> float:
        gap = abs(i - j) / groups
        like_ages, parents = 3 * math.exp(-12 * gap), math.exp(-((10 * gap - 3.5) ** 2))
        uneven = 1 + 0.2 * math.sin(1 + 3 * i + 7 * j + i * j)
        return round(8 * (0.3 + like_ages + parents) * (1.3 - i / groups) * uneven / groups, 6)

    return [[contacts(i, j) for j in range(groups)] for i in range(groups)]


def group_size(age: int, groups: int) -> int:
    """The people in one age group of a population of about a million."""
    return round(1e6 * (1.4 - 0.8 * age / groups) / groups)


def age_seir(
    groups: int, *, numbers: bool = False, summed: bool = False, births: bool = False
) -> dict[str, Any]:
    """An age-structured SEIR with dense mixing, and 4 states for each group.

    Contacts are the parameters C_i_j, or `numbers` in the equations. A group's size is the
    parameter N_j, or `summed` from its states. With `births`, people are born and die.
    """
    contacts, ages = contact_matrix(groups), range(groups)
    parameters = {"beta": 0.05, "sigma": 0.25, "gamma": 0.2} | ({"mu": 4e-5} if births else {})
    lines, initial = [], {}
    for i in ages:
        size = group_size(i, groups)
        if summed:
            lines.append(f"N_{i} = S_{i} + E_{i} + I_{i} + R_{i}")
        else:
            parameters[f"N_{i}"] = size
        if not numbers:
            parameters |= {f"C_{i}_{j}": contacts[i][j] for j in ages}
        row = contacts[i] if numbers else [f"C_{i}_{j}" for j in ages]
        lines.append(f"force_{i} = beta*({' + '.join(f'{row[j]}*I_{j}/N_{j}' for j in ages)})")
        rhs = {
            "S": f"-force_{i}*S_{i}" + (f" + mu*{size}" if births else ""),
            "E": f"force_{i}*S_{i} - sigma*E_{i}",
            "I": f"sigma*E_{i} - gamma*I_{i}",
            "R": f"gamma*I_{i}",
        }
        lines += [f"{x}_{i}' = {rhs[x]}" + (f" - mu*{x}_{i}" if births else "") for x in rhs]
        initial |= {f"S_{i}": size - 1, f"E_{i}": 0, f"I_{i}": 1, f"R_{i}": 0}
    return {
        "name": f"SEIR of {groups} age groups",
        "time_unit": "day",
        "infected": [name for name in initial if name[0] in "EI"],
        "equations": "\n".join(lines),
        "parameters": parameters,
        "initial": initial,
    }


def indexed_age_seir(groups: int) -> dict[str, Any]:
    """The plain `age_seir`, typed with an index."""
    sizes = [group_size(age, groups) for age in range(groups)]
    return {
        "infected": ["E", "I"],
        "equations": """
            force[age] = beta*sum(C[age, b]*I[b]/N[b] for b in age)
            S[age]' = -force[age]*S[age]
            E[age]' = force[age]*S[age] - sigma*E[age]
            I[age]' = sigma*E[age] - gamma*I[age]
            R[age]' = gamma*I[age]
        """,
        "indices": {"age": groups},
        "parameters": {"beta": 0.05, "sigma": 0.25, "gamma": 0.2}
        | {"N": {"value": sizes, "over": ["age"]}}
        | {"C": {"value": contact_matrix(groups), "over": ["age", "age"]}},
        "initial": {"S": "N[age] - 1", "E": 0, "I": 1, "R": 0},
    }


def patches(count: int, *, births: bool = False, whole: bool = False) -> dict[str, Any]:
    """An SEIAR in a row of patches, each of 16 age groups: 80 states for each patch.

    Ages mix densely within a patch, and people travel between neighbouring patches. The force of
    infection divides by the parameter N_j, or by the `whole` population, summed from all states.
    With `births`, people are born and die.
    """
    contacts, ages = contact_matrix(AGES), range(AGES)
    parameters = {"beta": 0.05, "sigma": 0.25, "gamma": 0.2, "p": 0.6, "eta": 0.5, "m": 0.01}
    parameters |= {"mu": 4e-5} if births else {}
    parameters |= {f"C_{i}_{j}": contacts[i][j] for i in ages for j in ages}
    parameters |= {} if whole else {f"N_{j}": group_size(j, AGES) for j in ages}
    lines, initial = [], {}
    for patch in range(count):
        neighbours = [other for other in (patch - 1, patch + 1) if 0 <= other < count]
        crowding = round((1 + 0.2 * math.sin(patch)) * (count * AGES if whole else 1), 4)
        for i in ages:
            at, size = f"{patch}_{i}", group_size(i, AGES)
            met = " + ".join(
                f"C_{i}_{j}*(I_{patch}_{j} + eta*A_{patch}_{j})/{'N' if whole else f'N_{j}'}"
                for j in ages
            )
            lines.append(f"force_{at} = {crowding}*beta*({met})")
            rhs = {
                "S": f"-force_{at}*S_{at}" + (f" + mu*{size}" if births else ""),
                "E": f"force_{at}*S_{at} - sigma*E_{at}",
                "I": f"p*sigma*E_{at} - gamma*I_{at}",
                "A": f"(1 - p)*sigma*E_{at} - gamma*A_{at}",
                "R": f"gamma*I_{at} + gamma*A_{at}",
            }
            for x, flows in rhs.items():
                travel = "".join(f" + m*{x}_{other}_{i} - m*{x}_{at}" for other in neighbours)
                lines.append(f"{x}_{at}' = {flows}{travel}" + (f" - mu*{x}_{at}" if births else ""))
            seeds = 1 if patch == 0 else 0
            initial |= {f"{x}_{at}": 0 for x in rhs} | {f"S_{at}": size - seeds, f"I_{at}": seeds}
    if whole:
        lines.append(f"N = {' + '.join(initial)}")
    return {
        "name": f"SEIAR in {count} patches",
        "time_unit": "day",
        "infected": [name for name in initial if name[0] in "EIA"],
        "equations": "\n".join(lines),
        "parameters": parameters,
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
