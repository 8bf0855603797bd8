"""Ismanto and Fathoni: two cities joined by travel."""

import numpy as np
from side_by_side import compare, heading, remark

import sweep

found = sweep.analyze("two_city_sia")
b, d, beta, alpha, gamma, theta, nu = found.model.parameters.values()
free, endemic = found.equilibria
heading(f"Bojonegoro, with R0 = {found.R0_expression}")
compare("R0", "35.3823", found.R0)
compare("disease-free state", "unstable", free.verdict)
compare("endemic state", "stable", endemic.verdict)
for state, printed in {"Sa": "3843.7", "Ia": "63.7688", "Aa": "109.642"}.items():
    compare(f"endemic {state}", printed, endemic.state[state])
compare("critical beta", None, found.critical["beta"])
compare("R0 with no travel", None, sweep.analyze("two_city_sia", set={"alpha": 0}).R0)
remark("The English abstract gives R0 < 1 for the endemic case. The body has R0 > 1, rightly.")

heading("Eigenvalues at the endemic state, against the paper's Jacobian")
force = (beta + gamma * alpha) * endemic.state["Ia"]
printed = max(np.roots([1, force + d, force * (d + theta)]), key=np.imag)
for name, root in {"first": endemic.eigenvalues[0], "second": endemic.eigenvalues[2]}.items():
    compare(f"{name} pair, real part", printed.real, root.real)
    compare(f"{name} pair, imaginary part", printed.imag, root.imag)
compare("the other two", -nu, endemic.eigenvalues[-1].real)
remark(
    "The printed Jacobian leaves out the coupling between the cities, so it repeats the first "
    "pair. The true second pair decays faster, and the paper's verdicts stand."
)

heading("Prevention: beta = 3e-6 and alpha = 5e-4")
lower = {"beta": 3e-6, "alpha": 5e-4}
found = sweep.analyze("two_city_sia", set=lower)
compare("R0", "0.9551", found.R0)
compare("disease-free state", "stable", found.equilibria[0].verdict)
compare("Sa at t = 30000", "1.359e5", sweep.simulate("two_city_sia", 30000, set=lower).Sa[-1])
compare("Sa in the end", b / d, found.disease_free["Sa"])
compare("R0 if only beta is lowered", None, sweep.analyze("two_city_sia", set={"beta": 3e-6}).R0)
remark("The paper's 135900 describes its graph, in which Sa is still rising towards 136000.")
