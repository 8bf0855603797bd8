"""The parts of a trajectory kernel that are the same for every model.

These files are never imported. They are copied next to a model's generated functions, where
they find the names that `contract` declares. Each kernel thus is one module that reads from top
to bottom, with sizes that the compiler knows, and shares no function name with another.
"""
