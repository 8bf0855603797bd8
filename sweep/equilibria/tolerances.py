"""The tolerances that the searches for equilibria and the analyses of them share."""

TINY = 1e-300  # the floor of a divisor, so that 0/0 is 0

TRACE = 1e-100  # stands for a state of zero, so that a test such as I > 0 is still true
# A Jacobian's entry below this comes only from states at TRACE, and is really zero.
TRACE_ENTRY = 1e20 * TRACE

# Of the terms on a Jacobian's diagonal: a smaller real part of an eigenvalue is round-off.
EIGENVALUE_ROUND_OFF = 1e-13

# Of the population: how far below zero a computed state may be, and still count as zero. The first
# allows for the error of an iteration, and the second for round-off alone.
NEGATIVE_SLACK = 1e-9
STATE_ROUND_OFF = 1e-12

# On a line of endemic states Newton's method stops while the infected still change a little.
# An eigenvalue within this many times that rate may be zero.
DRIFT_MARGIN = 10
