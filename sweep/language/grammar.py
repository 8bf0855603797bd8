"""The operators and functions of an expression, and how tightly each binds."""

from episweep_kernels.symbolic.operations import OPERATIONS

OTHER_NAMES = {"ifelse": "where"}
# The number of arguments; None is two or more.
FUNCTIONS = {name: its.arguments for name, its in OPERATIONS.items() if its.is_function}
FUNCTIONS |= {other: FUNCTIONS[name] for other, name in OTHER_NAMES.items()}

# Precedences, from the loosest to the tightest. Those of "or" and "and" are 1 and 2.
NOT, COMPARISON, SUM, PRODUCT, SIGN, POWER, ATOM = range(3, 10)
OPERATORS = {"or": ("or", 1), "and": ("and", 2), "+": ("add", SUM), "-": ("sub", SUM)}
OPERATORS |= {"*": ("mul", PRODUCT), "/": ("div", PRODUCT), "^": ("pow", POWER)}
OPERATORS |= {
    mark: (op, COMPARISON)
    for mark, op in {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq", "!=": "ne"}.items()
}

# Nodes that exist only until the indices are written out, with their arguments.
ELEMENT = "element of"  # an indexed name, then a subscript for each of its indices
SUM_FOR = "sum for"  # the term, its variable, and an index or a range
SUM_OF_ALL = "sum of all"  # the term
RANGE = "range from"  # the first position and the last
OF_INDICES = frozenset({ELEMENT, SUM_FOR, SUM_OF_ALL})
