"""Sizes far above real use, past which input is refused at once."""

FILE_BYTES = 10_000_000
NESTING = 100
LOOPS = 10  # in one another, and the indices of one name
NAME_LENGTH = 100
STATES = 5_000
EQUILIBRIUM_STATES = 500  # the search for equilibria takes time with the cube of the states
OPERATIONS = 500_000  # in all of a model's equations: as typed, and with indices written out
ELEMENTS = 500_000  # of one indexed name
OUTPUTS = 1_000
STEPS = 100_000_000  # of one run
POINTS = 1_000_000  # of a series
RUNS = 2**30
GRID_AXES = 30  # netCDF allows 32 dimensions
THRESHOLD_POINTS = 2_001  # on each axis
RESULT_BYTES = 10**12
WORKERS = 1_024
EVENTS = 200
DATA_FILE_BYTES = 50_000_000  # SBML, or a table of runs
