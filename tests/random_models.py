"""Compartment models drawn from their usual parts, with rows of values that hold zeros and ties.

A model is a list of flows. Its text goes to episweep, and Python evaluates the same flows for the
tests' own answers.
"""

from dataclasses import dataclass

import numpy as np

RANGES = {
    "beta": (0.1, 1.5),
    "beta2": (0.1, 1.5),
    "gamma": (0.1, 0.5),
    "gamma2": (0.1, 0.5),
    "sigma": (0.1, 1),
    "mu": (0.01, 0.05),
    "b": (0.01, 0.05),
    "L": (10, 50),
    "w": (0.01, 0.2),
    "nu": (0.005, 0.1),
    "wv": (0.01, 0.2),
    "leak": (0.05, 0.9),
    "alpha": (0.01, 0.2),
}
TIES = [("b", "mu"), ("beta2", "beta"), ("gamma2", "gamma"), ("w", "wv"), ("nu", "mu")]


@dataclass
class RandomModel:
    flows: list  # (source, target, rate); "" is the world outside
    people: list
    infected: list
    initial: dict
    rows: list

    def mapping(self):
        lines = [f"N = {' + '.join(self.people)}"]
        lines += [f"{state}' = {self._rhs(state)}" for state in self.initial]
        return {
            "equations": "\n".join(lines),
            "parameters": self.rows[0],
            "initial": self.initial,
            "infected": self.infected,
        }

    def _rhs(self, state):
        gains = [f" + {rate}" for _, target, rate in self.flows if target == state]
        losses = [f" - {rate}" for source, _, rate in self.flows if source == state]
        return "".join(gains + losses).removeprefix(" + ") or "0"

    def slopes(self, row):
        """The people's derivatives, as a function for SciPy."""
        names = ", ".join(self.people)
        source = (
            f"def slopes(t, y):\n {names}, = y.tolist()\n N = {' + '.join(self.people)} or 1\n"
            f" return [{', '.join(map(self._rhs, self.people))}]"
        )
        scope = dict(row)
        exec(source, scope)
        return scope["slopes"]


def draw(seed, rows=3):
    random = np.random.default_rng(seed)

    def sometimes(chance=0.5):
        return random.random() < chance

    per = "/N" if sometimes() else "/1000"
    recovered = "R" if sometimes(0.8) else "S"
    vaccinates = sometimes()
    hosts = {"S": ""} | ({"V": "leak*"} if vaccinates and sometimes() else {})
    first = "E" if sometimes(0.3) else "I"
    strains = [("beta", first, "I", "gamma")]
    strains += [("beta2", "J", "J", "gamma2")] if sometimes(0.25) else []
    infected = list(dict.fromkeys(state for strain in strains for state in strain[1:3]))
    people = list(dict.fromkeys(["S", *(["V"] if vaccinates else []), *infected, recovered]))

    flows = [("E", "I", "sigma*E")] if first == "E" else []
    for rate, entry, infectious, recovery in strains:
        flows += [(h, entry, f"{leak}{rate}*{h}*{infectious}{per}") for h, leak in hosts.items()]
        flows.append((infectious, recovered, f"{recovery}*{infectious}"))
    births = str(random.choice(["", "L", "mu*N", "b*N"]))
    flows += [("", "S", births)] if births else []
    flows += [(state, "", f"mu*{state}") for state in people if births]
    flows += [("R", "S", "w*R")] if recovered == "R" and sometimes() else []
    flows += [("S", "V", "nu*S")] if vaccinates else []
    flows += [("V", "S", "wv*V")] if vaccinates and sometimes() else []
    flows += [("I", "D" if sometimes() else "", "alpha*I")] if sometimes() else []
    flows += [("", "C", f"beta*S*I{per}")] if sometimes(0.3) else []

    initial = dict.fromkeys(people, 0) | {"S": 990} | dict.fromkeys(infected, 5)
    initial |= {state: 100 for state in ("V", "R") if state in people and sometimes(0.3)}
    initial |= {target: 0 for _, target, _ in flows if target in ("C", "D")}
    words = {word for *_, rate in flows for word in rate.replace("/", "*").split("*")}
    names = [name for name in RANGES if name in words]

    def values(zeros, ties):
        row = {name: round(random.uniform(*RANGES[name]), 4) for name in names}
        row |= {name: 0.0 for name in names if sometimes(zeros)}
        return row | {a: row[b] for a, b in TIES if a in row and b in row and sometimes(ties)}

    drawn = [values(0.05, 0.3), *(values(0.25, 0.6) for _ in range(rows - 1))]
    return RandomModel(flows, people, infected, initial, drawn)
