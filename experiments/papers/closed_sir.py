"""Nursani, Alisa, Latifah and Rosita: SIR in a closed population."""

from side_by_side import compare, heading, remark

import sweep

for r, title in {2.9e-3: "the printed r", 4.893e-7: "the r that the printed R0 implies"}.items():
    found = sweep.analyze("closed_sir", set={"r": r})
    heading(f"With r = {r:g}, {title}")
    compare(f"R0 = {found.R0_expression}", "4.155", found.R0)
    compare("growth rate", "0.32", found.equilibria[0].eigenvalues[0].real)
    compare("other eigenvalue", 0, found.equilibria[0].eigenvalues[1].real)
    outputs = {"turn": "critical(S_initial)", "peak": "peak(I)", "when": "peak_time(I)"}
    run = sweep.run(
        {
            "model": "closed_sir",
            "vary": {"r": {"values": [r]}},
            "design": {"kind": "grid"},
            "solver": {"t_end": 50, "rtol": 1e-10},
            "outputs": outputs,
        }
    ).squeeze()
    compare("S = a/r, where the line turns unstable", "526315", run.turn)
    compare("peak of I", None, run.peak)
    compare("year of the peak", None, run.when)

remark("No one r gives all the printed figures. R0 and the growth rate need 4.893e-7.")
remark("The fixed point S = 526315 needs r = 1.9e-7. Every S with I = 0 is an equilibrium.")
remark(
    "The closing equations add an inflow to S, and use 0.2 for a in dR/dt. Neither belongs to "
    "the stated model."
)
