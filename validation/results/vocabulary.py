"""The words that optimisation tools use in headers, and in the names of files and arrays.

Patterns made by `_word` are searched for in a name. The others are matched with a whole header,
as `header_key` spells it.
"""

import re
from enum import Enum


class Role(Enum):
    """The two halves of a solution, each with the words that tools have for it."""

    PLANS = (
        "x|vars?|variables?|decs?|decisions?|params?|parameters|plans?|boxes|units|positions?|ps|"
        "solutions?|sols?|individuals?|genes|genomes?|chrom(?:osomes?)?|(?:gen|phen)otypes?|phen|"
        "pareto[-_ ]?set"
    )
    VALUES = (
        "f|fun|fvals?|objs?|objv|objectives?|values?|vals?|costs?|fitness(?:es)?|fit|scores?|pf|"
        "(?:pareto[-_ ]?)?fronts?"
    )


def _word(words: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![^\W\d_])(?:{words})(?![^\W\d_])", re.IGNORECASE)


_ROLE = _word(f"(?:pop|res)?(?:({Role.PLANS.value})|{Role.VALUES.value})")
_RUNS = "run|seed|rep|repeat|repetition|replicat(?:e|ion)"
_GENERATIONS = "n?gen|genera[ct]i(?:on|e)|n?iter|itera[ct]i(?:on|e)|epoch|snapshot|checkpoint"
_PROGRESS = f"{_GENERATIONS}|gens|generations|iterations|steps?|n?fes?|n?evals?|evaluations?|^g$"
_TIMES = "times?|timestamp|date|datetime|duration|elapsed|runtime|seconds|cpu|started|finished"
_ATTRIBUTES = (
    "ranks?|crowding|distances?|weights?|lambda|g(?=_?\\d)|cv|cons?|constr|constraints?|violations?|"
    "feasible|state|status|attrs|period"
)
_INDICATORS = "hv|hypervolume|i?gd|indicators?|metrics?"

COST = _word("costs?|tcs?")
SPACE = _word("spaces?|storages?|ws")
OBJECTIVE = re.compile(rf"(?:.*_)?(?:z|y|{Role.VALUES.value})_?\d")
ENCODED = _word("genes|genomes?|chrom(?:osomes?)?|genotypes?")
RUN = re.compile(rf"(?:random_)?(?:{_RUNS}|set|execution)(?:_?(?:id|no|nr|number|index))?")
RUN_NUMBER = _word(rf"(?:{_RUNS}|trial|job|r|s)[-_ =:.#]*(\d+)")
GENERATION = _word(_GENERATIONS)
PROGRESS = _word(_PROGRESS)
"""Counters that rise as a run goes on."""
PROGRESS_NUMBER = _word(rf"(?:{_PROGRESS}|g(?= ?\d)|(?:history|snapshots)(?=/))[\W_]*(\d{{1,18}})")
HEURISTIC = re.compile(r"(?:algorithm|algo?|heuristic|method|solver|optimi[sz]er|sampler)(_name)?")
PROBLEM = re.compile(r"(?:instance|problem)(_name)?")
OWNER = re.compile(f"{HEURISTIC.pattern}|{PROBLEM.pattern}")
LABEL = re.compile(f"{RUN.pattern}|{OWNER.pattern}")
"""Columns of names, even if those are numbers."""
INDEX = re.compile(
    r"|index|idx|id|no|number|row|point|plan|solution|trial(_id)?|(unnamed|level)_\d+"
)
VIOLATION = re.compile(r"(?:.*_)?(?:cv|violation)(?:_?1)?")
ATTRIBUTE = _word(_ATTRIBUTES)
"""Columns that describe one solution, and so tell neither runs nor generations apart."""
BOOKKEEPING = _word(f"{_TIMES}|{_PROGRESS}|{_ATTRIBUTES}|{_INDICATORS}|g")
"""Columns that are neither plan nor objective."""
SIDE_FILE = _word(
    f"{_TIMES}|{_ATTRIBUTES}|{_INDICATORS}|g|pay[-_ ]?offs?|ideal|utopia|nadir|anchors?|extremes?|"
    "ref|reference|true|bounds|[lu]b|x[lu]|field|encoding|fitnv|hist(?:ory)?|convergence|trace|"
    "log(?:book)?|stats|statistics|summary|init|initial|config|settings|options|meta(?:data)?"
)
"""What tools save beside their results."""
_FILLER = _word("table|matrix|data|points?|dirs|directions|vectors?|set|pop|population|and|of")
ALGORITHM = re.compile(
    r"(?:n[sr]ga|spea|pesa|gde)\d?|moea|mocell|pso|ibea|emoa|rvea|paes|memetic|random(?!.?seed)",
    re.IGNORECASE,
)


def role_of(name: str) -> Role | None:
    """The role that the last such word in a name gives it."""
    roles = [Role.PLANS if word[1] else Role.VALUES for word in _ROLE.finditer(name)]
    return roles[-1] if roles else None


def without_roles(name: str) -> str:
    """What a file of plans and its file of values have in common."""
    return re.sub(r"[-_. ]+", lambda m: m[0][0], _ROLE.sub("", name)).strip("-_. ")


def without_numbers(name: str) -> str:
    """What the members of a family, such as `x1` and `x2`, have in common."""
    return re.sub(r"\d", "", name)


def series_of(name: str) -> tuple[str, str]:
    """A name without its role and the number of its run, and that number."""
    name = without_roles(name)
    masked = ALGORITHM.sub(lambda m: "_" * len(m[0]), name)  # the 2 of NSGA2 is no run
    found = RUN_NUMBER.search(name) or re.search(r"(?<!\d)(\d+)(?=\D*$)", masked)
    if not found:
        return name, ""
    return without_roles(name[: found.start()] + name[found.end() :]), found[1]


def names_side_file(name: str) -> bool:
    """Whether a name says nothing else than that: `payoff_table`, `CV_3`, but not `ga_weights`."""
    rest, count = SIDE_FILE.subn("", series_of(name)[0])
    return bool(count) and not re.search(r"[^\W\d_]", _FILLER.sub("", rest))


def progress_in(text: str) -> int:
    """The generation or the evaluations that a name or a caption states, or 0."""
    return int(["0", *PROGRESS_NUMBER.findall(text)][-1])


def is_later(text: str, earlier: str) -> bool:
    """Whether two texts name snapshots of one run, and not two runs of about the same length."""
    overshoot = 1 if GENERATION.search(text) else 1.2  # a generation may pass the evaluation budget
    return progress_in(text) > overshoot * progress_in(earlier)
