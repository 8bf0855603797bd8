"""The files that only a study has."""

EXPERIMENT_FILE = "experiment.toml"
ANALYSIS_FILE = "analysis.json"
BIFURCATION_FILE = "bifurcation.json"
COURSES_FILE = "time_courses.nc"
