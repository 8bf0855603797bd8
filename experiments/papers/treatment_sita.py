"""Abraham and Tandiangnga: two lines of treatment. The paper gives formulas, and no numbers."""

import numpy as np
from side_by_side import compare, heading, remark

import sweep

found = sweep.analyze("treatment_sita")
Lambda, mu, N, beta, theta, gamma, omega, alpha, p, m, d = found.model.parameters.values()
r0 = beta * Lambda / (mu * N * (theta + gamma + mu))
infected = mu * N / beta * (r0 - 1)
first, second, aids = omega + alpha + mu, p + mu, mu + d + m
share = infected / (first * (second * aids - p * m))
formulas = {
    "S": N * (theta + gamma + mu) / beta,
    "I": infected,
    "T1": theta * infected / first,
    "T2": share * (gamma * m * first + alpha * theta * m + omega * theta * aids),
    "A": share * (omega * theta * p + gamma * first * second + alpha * theta * second),
}
endemic = found.equilibria[1]
heading(f"The paper's formulas at illustrative values, with R0 = {found.R0_expression}")
compare("R0", r0, found.R0)
compare("disease-free S", Lambda / mu, found.disease_free["S"])
for state, printed in formulas.items():
    compare(f"endemic {state}", printed, endemic.state[state])
compare("endemic state", "stable", endemic.verdict)
roots = [
    -first,
    *np.roots([1, mu * r0, mu * (theta + gamma + mu) * (r0 - 1)]),
    *np.roots([1, aids + second, aids * second - p * m]),
]
pairs = zip(sorted(np.real(roots), reverse=True), endemic.eigenvalues, strict=True)
for number, (printed, root) in enumerate(pairs, 1):
    compare(f"eigenvalue {number}, real part", printed, root.real)
compare("critical theta", None, found.critical["theta"])
remark("Equation (1.8) lacks a factor lambda, which (1.10) restores.")
