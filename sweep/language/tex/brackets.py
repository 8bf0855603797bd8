"""Brackets among atoms, and the arguments that functions have with or without them."""

from collections import deque

from sweep.language.tex.atoms import CLOSERS, OPENERS, Atom, Atoms, error, outline
from sweep.language.tokens import Text

_TIMES = ("t", "tau")


def argument_of(function: Atom, rest: deque[Atom], text: Text) -> Atoms:
    """Take it with its brackets, which may be left out only around one factor."""
    if rest and rest[0].is_mark(*OPENERS):
        inside, depth = [rest.popleft()], 1
        while rest and depth:
            inside.append(rest.popleft())
            depth += inside[-1].is_mark(*OPENERS) - inside[-1].is_mark(*CLOSERS)
        return tuple(inside)
    argument: Atoms = (rest.popleft(),) if rest else ()
    if argument and argument[0].is_name and _is_of_time(rest):
        argument += tuple(rest.popleft() for _ in range(3))
    is_braced = bool(argument) and argument[0].kind == "group" and argument[0].is_plain
    if is_braced and outside_brackets(outline(argument[0].parts[0])) in ("()", "[]", "{}"):
        return argument[0].parts[0]
    is_last = (
        not rest or rest[0].kind == "function" or rest[0].is_mark(*"+-,<>", "<=", ">=", *CLOSERS)
    )
    if not argument or argument[0].kind in ("mark", "function") or not is_last:
        problem = f"it is not clear how far {function.text} reaches"
        raise error(text, function, problem, "Put its argument in round brackets.")
    opener, closer = (Atom("mark", mark, function.start, function.end) for mark in "()")
    return (opener, *argument, closer)


def _is_of_time(rest: deque[Atom]) -> bool:
    following = [rest[at] for at in range(min(len(rest), 3))]
    return outline(following) == "(a)" and following[1].text in _TIMES and following[2].is_plain


def outside_brackets(shape: str) -> str:
    outside, depth = "", 0
    for mark in shape:
        depth -= mark in CLOSERS
        outside += mark if depth <= 0 else ""
        depth += mark in OPENERS
    return outside


def last_unclosed(atoms: Atoms) -> Atom:
    opened: list[Atom] = []
    for atom in atoms:
        if atom.is_mark(*OPENERS, "⌊") or (atom.is_mark("|") and outline(opened[-1:]) != "|"):
            opened.append(atom)
        elif atom.is_mark(*CLOSERS, "⌋", "|") and opened:
            opened.pop()
    return opened[-1] if opened else atoms[0]
