"""From kernels in Python and expressions, through LLVM, to cached machine code."""
