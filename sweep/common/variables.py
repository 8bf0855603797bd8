"""The variables that a result adds beside the user's inputs and outputs."""

METHOD, STEPS = "solver_method", "solver_steps"  # of the runs, if they have trajectories
CHANCE = "p_above_one"  # of the threshold map
