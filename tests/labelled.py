"""The small experiments of the tests of indices and scenarios, so that a few kernels serve all."""

import numpy as np
from scipy.special import lambertw

SIR = {
    "infected": ["I"],
    "equations": "S' = -(1 - u)*beta*S*I\nI' = (1 - u)*beta*S*I - gamma*I",
    "parameters": {"beta": 0.5, "gamma": 0.2, "u": 0},
    "initial": {"S": 0.999, "I": 0.001},
}
EFFORTS = {"none": 0, "some": 0.2, "much": 0.7}

AGES = ["0-4", "5-64", "65+"]
CONTACTS = np.array([[3, 4, 0.5], [1, 8, 1], [0.25, 2, 2]])
SIZES = np.array([1000, 4000, 2000])
BY_AGE = {
    "infected": ["I"],
    "equations": """
        N[age] = S[age] + I[age] + R[age]
        λ[age] = (1 - u)*β*sum(C[age, b]*I[b]/M[b] for b in age)
        S[age]' = -λ[age]*S[age]
        I[age]' = λ[age]*S[age] - γ[age]*I[age]
        R[age]' = γ[age]*I[age]
    """,
    "indices": {"age": AGES},
    "parameters": {
        "beta": 0.05,
        "u": 0,
        "gamma": {"value": [0.2, 0.25, 0.1], "over": ["age"], "description": "recovery rate"},
        "M": {"value": SIZES.tolist(), "over": ["age"]},
        "C": {"value": CONTACTS.tolist(), "over": ["age", "age"]},
    },
    "initial": {"S": "M[age] - 1", "I": 1, "R": 0},
}


def efforts(**more):
    """A closed SIR model under three levels of control."""
    return {
        "model": SIR,
        "scenarios": {name: {"u": u} for name, u in EFFORTS.items()},
        "vary": {"beta": [0.45, 0.6], "gamma": [0.2, 0.25]},
        "design": {"n": 64},
        "solver": {"t_end": 1500, "points": 4},
        "outputs": {
            "cases": {"value": "S_initial - final(S)", "unit": "people"},
            "averted": "baseline(cases) - cases",
            "gap": "baseline(series(I)) - series(I)",
        },
    } | more


def ages(**more):
    return {
        "model": BY_AGE,
        "vary": {"beta": [0.04, 0.08], 'gamma["5-64"]': [0.2, 0.3]},
        "design": {"n": 64},
        "solver": {"t_end": 100, "points": 3},
        "outputs": {
            "attack": "final(R[age])/N[age]",
            "overall": "sum(attack[a]*N[a] for a in age)/sum(N)",
            "curve": "series(I[age])",
        },
    } | more


def final_size(r0, susceptible=0.999, infected=0.001):
    """The share that a closed SIR model infects, by Lambert's function."""
    left = -lambertw(-r0 * susceptible * np.exp(-r0 * (susceptible + infected))).real / r0
    return susceptible - left
