"""Read the flows between compartments from the equations, for the diagram and the report."""
