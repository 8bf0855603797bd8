"""Three problems of optimal control, each written once for episweep and once for its peer."""

from typing import Any

import numpy as np

from benchmarks.control_peer import PeerProblem
from benchmarks.models import contact_matrix, group_size

Pair = tuple[dict[str, Any], PeerProblem]


def tuberculosis() -> Pair:
    """Two strains, with case finding u1 and case holding u2, after Jung, Lenhart and Feng."""
    values = {"b1": 13, "b2": 13, "b3": 0.029, "mu": 0.0143, "k1": 0.5, "k2": 1, "r1": 2, "r2": 1}
    values |= {"p": 0.4, "q": 0.1, "N": 30000}
    initial = {"S": 19000, "T": 250, "L1": 9000, "L2": 500, "I1": 1000, "I2": 250}
    equations = """
    S' = mu*N - b1*S*I1/N - b3*S*I2/N - mu*S
    T' = u1*r1*L1 - mu*T + (1 - (1 - u2)*(p + q))*r2*I1 - b2*T*I1/N - b3*T*I2/N
    L1' = b1*S*I1/N - (mu + k1)*L1 - u1*r1*L1 + (1 - u2)*p*r2*I1 + b2*T*I1/N - b3*L1*I2/N
    L2' = (1 - u2)*q*r2*I1 - (mu + k2)*L2 + b3*(S + L1 + T)*I2/N
    I1' = k1*L1 - mu*I1 - r2*I1
    I2' = k2*L2 - mu*I2
    """

    def slopes(x: Any, u: Any) -> list[Any]:
        b1, b2, b3, mu, k1, k2, r1, r2, p, q, N = values.values()
        (S, T, L1, L2, I1, I2), found, failing = x, u[0] * r1 * x[2], (1 - u[1]) * r2 * x[4]
        first, again, resistant = b1 / N * S * I1, b2 / N * T * I1, b3 / N * I2
        return [
            mu * N - first - (resistant + mu) * S,
            found + r2 * I1 - (p + q) * failing - again - (resistant + mu) * T,
            first + again + p * failing - found - (resistant + (mu + k1)) * L1,
            q * failing - (mu + k2) * L2 + resistant * (S + L1 + T),
            k1 * L1 - (mu + r2) * I1,
            k2 * L2 - mu * I2,
            L2 + I2 + 25 * u[0] ** 2 + 250 * u[1] ** 2,
        ]

    experiment = {
        "model": {
            "equations": equations,
            "parameters": values | {"u1": 0, "u2": 0},
            "initial": initial,
        },
        "control": {
            "minimize": "integral(L2 + I2 + 25*u1^2 + 250*u2^2)",
            "over": {"u1": [0.05, 0.95], "u2": [0.05, 0.95]},
        },
        "solver": {"t_end": 5},
    }
    sizes = [1e4, 1e4, 1e4, 1e3, 1e3, 1e3, 5e3]
    return experiment, PeerProblem(slopes, list(initial.values()), sizes, 2, (0.05, 0.95), 5)


def vaccination(groups: int = 16) -> Pair:
    """An SEIR with dense mixing and a rate of vaccination for each age. The old count for more."""
    contacts = np.array(contact_matrix(groups))
    people = np.array([group_size(age, groups) for age in range(groups)], float)
    harm, beta, sigma, gamma, cost, most, t_end = (
        np.linspace(0.5, 4, groups),
        0.05,
        0.25,
        0.2,
        50,
        0.02,
        150,
    )
    equations = """
    force[age] = beta*sum(C[age, b]*I[b]/N[b] for b in age)
    S[age]' = -(force[age] + u[age])*S[age]
    E[age]' = force[age]*S[age] - sigma*E[age]
    I[age]' = sigma*E[age] - gamma*I[age]
    """
    by_age = {"N": people.tolist(), "harm": harm.tolist(), "u": 0}
    parameters = {name: {"value": value, "over": ["age"]} for name, value in by_age.items()}
    parameters["C"] = {"value": contacts.tolist(), "over": ["age", "age"]}

    def slopes(x: Any, u: Any) -> list[Any]:
        S, E, I, ages = x[:groups], x[groups:-groups], x[-groups:], range(groups)
        weights = (beta * contacts / people).tolist()
        infections = [S[a] * sum(weights[a][b] * I[b] for b in ages) for a in ages]
        return [
            *(-infections[a] - u[a] * S[a] for a in ages),
            *(infections[a] - sigma * E[a] for a in ages),
            *(sigma * E[a] - gamma * I[a] for a in ages),
            sum(harm[a] * I[a] + cost * people[a] * u[a] ** 2 for a in ages),
        ]

    experiment = {
        "model": {
            "equations": equations,
            "indices": {"age": groups},
            "parameters": parameters | {"beta": beta, "sigma": sigma, "gamma": gamma, "B": cost},
            "initial": {"S": "0.999*N[age]", "E": 0, "I": "0.001*N[age]"},
        },
        "control": {
            "minimize": "integral(sum(harm[a]*I[a] + B*N[a]*u[a]^2 for a in age))",
            "over": {"u": [0, most]},
        },
        "solver": {"t_end": t_end},
    }
    initial = [*0.999 * people, *0 * people, *0.001 * people]
    sizes = [*people, *0.05 * people, *0.05 * people, people.sum()]
    return experiment, PeerProblem(slopes, initial, sizes, groups, (0, most), t_end)


def capped_epidemic() -> Pair:
    """The least distancing that keeps an SIR epidemic's prevalence at or below a tenth."""

    def slopes(x: Any, u: Any) -> list[Any]:
        infections = 0.5 * (1 - u[0]) * x[0] * x[1]
        return [-infections, infections - 0.25 * x[1], u[0]]

    experiment = {
        "model": {
            "equations": "S' = -0.5*(1 - u)*S*I\nI' = 0.5*(1 - u)*S*I - 0.25*I",
            "parameters": {"u": 0},
            "initial": {"S": 0.99, "I": 0.01},
        },
        "control": {
            "minimize": "integral(u)",
            "over": {"u": [0, 0.5]},
            "subject_to": ["peak(I) <= 0.1"],
        },
        "solver": {"t_end": 100},
    }
    return experiment, PeerProblem(slopes, [0.99, 0.01], [1, 0.1, 2], 1, (0, 0.5), 100, (1, 0.1))
