"""The TeX commands and environments that are understood. Any other is refused by name."""

from sweep.language.names import LETTERS


def _commands(names: str) -> list[str]:
    return [f"\\{name}" for name in names.split()]


def _meaning(meanings: dict[str, str]) -> dict[str, str]:
    return {command: meant for meant, names in meanings.items() for command in _commands(names)}


# A paper may use both forms of one of these letters, for two things.
VARIANTS = ("varepsilon", "vartheta", "varkappa", "varpi", "varrho", "varsigma", "varphi")
GREEK = (
    {f"\\{prefix}{name}": name for name in LETTERS for prefix in ("", "up")}
    | {f"\\var{name}": name for name in LETTERS if name[0].isupper()}
    | {f"\\{name}": name for name in (*VARIANTS, "ell")}
)
MARKS = _meaning(
    {
        "*": "cdot cdotp times ast star bullet",
        "/": "div slash",
        "=": "coloneqq coloneq equiv triangleq",
        "<": "lt",
        ">": "gt",
        "<=": "le leq leqslant leqq",
        ">=": "ge geq geqslant geqq",
        "!=": "ne neq",
        "and": "land wedge",
        "or": "lor vee",
        "not": "lnot neg",
        "(": "lparen",
        ")": "rparen",
        "[": "lbrack",
        "]": "rbrack",
        "{": "{ lbrace",
        "}": "} rbrace",
        "|": "vert lvert rvert",
        "⌊": "lfloor",
        "⌋": "rfloor",
        "'": "prime",
        "∂": "partial",
        "…": "dots ldots cdots dotsc",
        "∈": "in",
        "∞": "infty",
        "∀": "forall",
        "→": "to rightarrow",
        ":": "colon",
        "_": "_",
    }
)
FUNCTIONS = {
    f"\\{name}": name for name in ("exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh")
} | _meaning({"log": "ln", "min": "min", "max": "max"})
ACCENTS = _meaning(
    {"hat": "hat widehat", "tilde": "tilde widetilde", "bar": "bar overline", "dot": "dot Dot"}
)
COMBINING = {"hat": "\u0302", "tilde": "\u0303", "bar": "\u0304"}
# Upright and italic letters are one symbol, but a script or bold letter may be another.
FONTS = _meaning(
    {
        "": "mathrm mathit mathsf mathtt mathnormal operatorname",
        "script": "mathcal mathscr",
        "bold": "mathbf boldsymbol bm pmb",
        "double-struck": "mathbb",
    }
)
FONT_SWITCHES = _meaning({"": "rm it sf tt", "script": "cal", "bold": "bf"})
TEXTS = frozenset(_commands("text textrm textit textbf textsf texttt textup textnormal mbox hbox"))
FRACTIONS = frozenset(_commands("frac dfrac tfrac cfrac nicefrac sfrac"))
DERIVATIVES = frozenset(_commands("dv odv od diff pdv"))  # of packages: \dv{S}{t}
BRACES = frozenset(_commands("underbrace overbrace"))
WRAPPERS = frozenset(_commands("boxed ensuremath mathop mathord smash lefteqn"))
SIZES = frozenset(
    _commands("left right middle mleft mright")
    + [f"\\{size}{side}" for size in ("big", "Big", "bigg", "Bigg") for side in ("", *"lrm")]
)
GAPS = frozenset([*_commands("quad qquad hfill"), "&"])
WIDE_SPACES = ("\\;", "\\ ", "~")  # two of these make a gap
BREAKS = frozenset(_commands("\\ cr newline"))
# These change only the look. The number is that of the arguments, which are dropped too.
IGNORED = (
    dict.fromkeys(_commands(", ; : ! > / thinspace medspace thickspace enspace enskip"), 0)
    | dict.fromkeys(["\\ ", "\\\n", "\\\t", "~"], 0)
    | dict.fromkeys(_commands("displaystyle textstyle scriptstyle limits nolimits"), 0)
    | dict.fromkeys(_commands("nonumber notag allowbreak allowdisplaybreaks displaybreak"), 0)
    | dict.fromkeys(_commands("tiny scriptsize footnotesize small normalsize large Large"), 0)
    | dict.fromkeys(_commands("noindent centering hline strut mathstrut relax xspace"), 0)
    | dict.fromkeys(_commands("smallskip medskip bigskip negthinspace"), 0)
    | dict.fromkeys(_commands("label tag vspace noalign color textcolor"), 1)
    | dict.fromkeys(_commands("phantom hphantom vphantom"), 1)
    | dict.fromkeys(_commands("setlength addtolength setcounter"), 2)
)
REMEDIES = (
    dict.fromkeys(_commands("int iint"), "Give the integral a state and an equation of its own.")
    | dict.fromkeys(_commands("approx simeq sim propto"), "If this is an equation, write =.")
    | dict.fromkeys(_commands("bmod mod pmod"), r"Write \operatorname{mod}(a, b).")
    | dict.fromkeys(_commands("input include"), "Paste the equations of that file here.")
    | dict.fromkeys(_commands("pm mp"), "Write + or -.")
    | {"\\ddot": "Write two equations of the first order.", "\\%": "Write a fraction, as 0.05."}
    | {"\\prod": "Write the product out.", "\\nabla": "Only ordinary derivatives in time are read."}
)

# Environments that hold rows of mathematics, with the number of arguments that they take.
CASES = ("cases", "dcases", "rcases", "numcases", "subnumcases")
ENVIRONMENTS = (
    dict.fromkeys(("equation", "displaymath", "math", "dmath", "multline", "multlined"), 0)
    | dict.fromkeys(("align", "aligned", "flalign", "eqnarray", "split", "matrix"), 0)
    | dict.fromkeys(("gather", "gathered", *CASES), 0)
    | dict.fromkeys(("array", "alignat", "alignedat", "IEEEeqnarray", "empheq"), 1)
)
# Environments that only surround others.
SURROUNDINGS = frozenset({"subequations", "linenomath", "center", "small", "footnotesize"})
