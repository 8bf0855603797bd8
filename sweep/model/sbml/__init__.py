"""SBML, levels 2 and 3, translated into the mapping that a model file holds."""
