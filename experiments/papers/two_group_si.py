"""Nurwahyu: a general population and sex workers."""

from side_by_side import compare, heading, remark

import sweep

found = sweep.analyze("two_group_si")
k, p, KN, KP, A, B = found.model.parameters.values()
c = k * p * KN
heading("The first example, against the paper's formulas")
compare("the paper's R0, the square of ours", c**2 / (A * B), found.R0**2)
compare(f"R0 = {found.R0_expression}", None, found.R0)
formulas = {
    "SN": A * (c + B) / (k * p * (c + A)),
    "IN": (c**2 - A * B) / (k * p * (c + A)),
    "SP": B * KP * (c + A) / (c * (c + B)),
    "IP": KP * (c**2 - A * B) / (c * (c + B)),
}
for state, printed in formulas.items():
    compare(f"endemic {state}", printed, found.equilibria[1].state[state])
compare("endemic state", "stable", found.equilibria[1].verdict)
remark("The paper's R0 counts a round trip between the groups. Both cross 1 together.")

second = {"p": 0.01, "SN_initial": 400, "IN_initial": 200, "SP_initial": 400, "IP_initial": 200}
with_totals = {
    "infected": ["IN", "IP"],
    "equations": """
        SN' = A - k*p*IP*SN/(SP + IP) - A*SN/(SN + IN)
        IN' = k*p*IP*SN/(SP + IP) - A*IN/(SN + IN)
        SP' = B - k*p*IN*SP/(SP + IP) - B*SP/(SP + IP)
        IP' = k*p*IN*SP/(SP + IP) - B*IP/(SP + IP)""",
    "parameters": {"k": k, "p": p, "A": A, "B": B},
    "initial": dict.fromkeys(formulas, 1),
}
for title, model in {"(1') to (4')": "two_group_si", "(1) to (4)": with_totals}.items():
    found = sweep.analyze(model, set=second)
    heading(f"The second example, with equations {title}")
    compare("the paper's R0", None, found.R0**2)
    compare("disease-free state", "unstable", found.equilibria[0].verdict)
    compare("disease-free SN", KN, found.disease_free["SN"])
    compare("disease-free SP", KP, found.disease_free["SP"])
remark("The text calls this example unstable. Its own first theorem says stable, rightly.")
remark("The start does not sum to KN or KP. Equations (1) to (4) keep the start's totals.")
