"""Hurit and Resi: Euler's and Heun's methods for an SIR model."""

from side_by_side import compare, heading, remark

import sweep

STARTS = {"I": (5, 0), "II": (2, 0), "III": (5, 2)}

print(f"S, I and R at t = 10, with h = 0.1\n  {'':18}{'Euler':>12}{'Heun':>12}{'exact':>12}")
errors = {}
for number, (infected, removed) in STARTS.items():
    start = {"I_initial": infected, "R_initial": removed}
    euler, heun, exact = (
        sweep.simulate("demographic_sir", 10, set=start, **solver).isel(time=-1).to_array()
        for solver in (
            {"method": "euler", "dt": 0.1},
            {"method": "heun", "dt": 0.1},
            {"rtol": 1e-12},
        )
    )
    for state, *row in zip("SIR", euler.values, heun.values, exact.values, strict=True):
        print(f"  {f'simulation {number}':16}{state:2}" + "".join(f"{x:12.8f}" for x in row))
    errors[number] = {"Euler": abs(euler - exact).max(), "Heun": abs(heun - exact).max()}

heading("The paper prints graphs only, and these conclusions")
for number, error in errors.items():
    compare(f"more accurate in simulation {number}", "Heun", min(error, key=error.get))
found = sweep.analyze("demographic_sir")
(free,) = found.equilibria
compare("R0", None, found.R0)
compare("I in the end", 0, free.state["I"])
compare("largest class in the end", "R", max(free.state, key=free.state.get))
remark("R empties too, at the rate mu + delta. Only S remains, at B/mu.")
remark("Table 2 writes A for B, and sigma for delta. N has no value: here it is the start's total.")
