"""Experiments that several tests of optimal control share."""

import json


def problem(equations, parameters, initial, t_end, control, **model):
    model = {"equations": equations, "parameters": parameters, "initial": initial} | model
    return {"model": model, "control": control, "solver": {"t_end": t_end}}


def distancing(people=1, **control):
    """An SIR epidemic with R0 = 2, whose transmission u can halve."""
    equations = "S' = -b*(1 - u)*S*I/N\nI' = b*(1 - u)*S*I/N - 0.25*I"
    initial = {"S": 0.99 * people, "I": 0.01 * people}
    control = {"over": {"u": [0, 0.5]}} | control
    return problem(equations, {"u": 0, "b": 0.5, "N": people}, initial, 100, control)


def tuberculosis(**control):
    """Jung, Lenhart and Feng's two strains. Betts's optimum is 5152.0731."""
    equations = """
    S' = mu*N - b1*S*I1/N - b3*S*I2/N - mu*S
    T' = u1*r1*L1 - mu*T + (1 - (1 - u2)*(p + q))*r2*I1 - b2*T*I1/N - b3*T*I2/N
    L1' = b1*S*I1/N - (mu + k1)*L1 - u1*r1*L1 + (1 - u2)*p*r2*I1 + b2*T*I1/N - b3*L1*I2/N
    L2' = (1 - u2)*q*r2*I1 - (mu + k2)*L2 + b3*(S + L1 + T)*I2/N
    I1' = k1*L1 - mu*I1 - r2*I1
    I2' = k2*L2 - mu*I2
    """
    rates = {"b1": 13, "b2": 13, "b3": 0.029, "mu": 0.0143, "k1": 0.5, "k2": 1, "r1": 2, "r2": 1}
    others = {"p": 0.4, "q": 0.1, "N": 30000, "B1": 50, "B2": 500, "u1": 0, "u2": 0}
    initial = {"S": 19000, "T": 250, "L1": 9000, "L2": 500, "I1": 1000, "I2": 250}
    control = {
        "minimize": "integral(L2 + I2 + B1*u1^2/2 + B2*u2^2/2)",
        "over": {"u1": [0.05, 0.95], "u2": [0.05, 0.95]},
    } | control
    return problem(equations, rates | others, initial, 5, control)


def two_strains(**control):
    """R0 is the larger of 5(1 - u)/(1 + 10v) and 4(1 - u)/(1 + 10w)."""
    model = {
        "equations": """
        S' = 0.01 - 0.01*S - (1 - u)*S*(0.5*I + 0.4*J)
        I' = 0.5*(1 - u)*S*I - (0.1 + v)*I
        J' = 0.4*(1 - u)*S*J - (0.1 + w)*J
        """,
        "infected": ["I", "J"],
        "parameters": {"u": 0, "v": 0, "w": 0},
        "initial": {"S": 1, "I": 0.01, "J": 0.01},
    }
    return {"model": model, "control": {"constant": True, "subject_to": ["R0 <= 1"]} | control}


def plan_of(result):
    return json.loads(result.attrs["plan"])
