"""Models unlike the built-in ones, for the tests of equilibria."""

import numpy as np
from helpers import model

VACCINE = model(
    "I' = beta*(1 - I - (1 - sigma)*V)*I - c*I; V' = phi*(1 - I - V) - sigma*beta*V*I - theta*V",
    {"beta": 5.4, "c": 1, "theta": 0.05, "sigma": 0.1, "phi": 0.5},
    {"I": 0.01, "V": 0},
    "I",
)
HOST_VECTOR = model(
    """S' = L - a*S*W - mu*S; I' = a*S*W - (gamma + mu)*I; R' = gamma*I - mu*R
    U' = r*(U + W)*(1 - (U + W)/K) - b*U*I - m*U; W' = b*U*I - m*W""",
    {"L": 2, "a": 2e-5, "mu": 1e-3, "gamma": 0.1, "r": 0.4, "K": 2e4, "b": 1e-4, "m": 0.1},
    {"S": 1000, "I": 1, "R": 0, "U": 5000, "W": 0},
    "I W",
)
STAGED = model(
    """N = S + I1 + I2 + I3; force = (b1*I1 + b2*I2 + b3*I3)/N
    S' = L - force*S - mu*S; I1' = force*S - (k1 + mu)*I1
    I2' = k1*I1 - (k2 + mu)*I2; I3' = k2*I2 - (k3 + mu)*I3; D' = k3*I3""",
    {"L": 20, "mu": 0.02, "b1": 2, "b2": 0.1, "b3": 0.4, "k1": 4, "k2": 0.12, "k3": 0.5},
    {"S": 990, "I1": 10, "I2": 0, "I3": 0, "D": 0},
    "I1 I2 I3",
)
RELAPSE = model(
    "S' = L - k*S*I - mu*S; I' = k*S*I + r*R - (gamma + mu)*I; R' = gamma*I - (r + mu)*R",
    {"L": 50, "k": 4e-4, "mu": 0.05, "r": 0.1, "gamma": 0.4},
    {"S": 990, "I": 10, "R": 0},
    "I R",
)
RESERVOIR = model(
    "S' = mu*(H - S) - a*S*B/(K + B); I' = a*S*B/(K + B) - r*I; B' = e*I - m*B",
    {"mu": 1e-4, "H": 1e4, "a": 1, "K": 1e6, "r": 0.2, "e": 10, "m": 0.33},
    {"S": 9999, "I": 1, "B": 0},
    "I B",
)
STRAINS = model(
    "S' = L - S*(b1*I1 + b2*I2) - mu*S; I1' = b1*S*I1 - g1*I1; I2' = b2*S*I2 - g2*I2",
    {"L": 50, "mu": 0.05, "b1": 6e-4, "b2": 5e-4, "g1": 0.3, "g2": 0.2},
    {"S": 990, "I1": 5, "I2": 5},
    "I1 I2",
)
# Immunity that wanes in stages acts as a delay, which makes the endemic state oscillate.
WANING = model(
    """S' = w*R3 - beta*S*I; I' = beta*S*I - I
    R1' = I - w*R1; R2' = w*(R1 - R2); R3' = w*(R2 - R3)""",
    {"beta": 3, "w": 0.03},
    {"S": 0.99, "I": 0.01, "R1": 0, "R2": 0, "R3": 0},
    "I",
)
REINFECTION = model(
    """N = S + E + I + T; S' = L - beta*S*I/N - mu*S
    E' = beta*(S + s*T)*I/N - p*beta*E*I/N - (mu + k)*E
    I' = p*beta*E*I/N + k*E - (mu + r + d)*I; T' = r*I - s*beta*T*I/N - mu*T""",
    {"L": 417, "beta": 8, "mu": 0.016, "s": 0.9, "p": 0.4, "k": 0.005, "r": 2, "d": 0.1},
    {"S": 25000, "E": 0, "I": 10, "T": 0},
    "E I",
)
FEW_BEDS = model(
    "S' = L - beta*S*I - mu*S; I' = beta*S*I - (mu + g)*I - r*I/(1 + a*I)",
    {"L": 16, "beta": 0.01, "mu": 0.1, "g": 0.2, "r": 2, "a": 0.5},
    {"S": 150, "I": 1},
    "I",
)
TWO_TOTALS = model(
    """SN' = A - k*p*IP*SN/(SP + IP) - A*SN/(SN + IN)
    IN' = k*p*IP*SN/(SP + IP) - A*IN/(SN + IN)
    SP' = B - k*p*IN*SP/(SP + IP) - B*SP/(SP + IP)
    IP' = k*p*IN*SP/(SP + IP) - B*IP/(SP + IP)""",
    {"k": 10, "p": 0.1, "A": 100, "B": 50},
    {"SN": 99, "IN": 1, "SP": 799, "IP": 1},
    "IN IP",
)
CONTACTS = np.random.default_rng(3).uniform(0.1, 1, (16, 16)).round(2)


def age_groups(contacts=CONTACTS):
    lines, start = [], {}
    for i, row in enumerate(contacts):
        force = " + ".join(f"{c}*I{j}/N{j}" for j, c in enumerate(row))
        lines += [
            f"N{i} = S{i} + I{i} + Z{i}",
            f"S{i}' = mu*{1000 + 100 * i} - beta*S{i}*({force}) - mu*S{i}",
            f"I{i}' = beta*S{i}*({force}) - (gamma + mu)*I{i}",
            f"Z{i}' = gamma*I{i} - mu*Z{i}",
        ]
        start |= {f"S{i}": 1000, f"I{i}": 1, f"Z{i}": 0}
    infected = " ".join(name for name in start if name[0] == "I")
    return model("\n".join(lines), {"beta": 0.05, "gamma": 0.2, "mu": 0.01}, start, infected)
