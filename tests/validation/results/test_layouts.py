"""Files as other tools write them, with the first points of a true front in them."""

import io
import json
import struct
import tracemalloc
import unicodedata
import zipfile
import zlib
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from lotfront.models import InputError
from lotfront.validation import Layout, score
from lotfront.validation.results import formats

from manual import blocks
from samples import with_front

CASE, FRONT = with_front("paper-1")
K, SIZE = 12, 18
PLANS, F = FRONT.plans[:K], FRONT.proved.objectives[:K]
X, BY_PERIOD = PLANS.reshape(K, -1), PLANS.swapaxes(1, 2).reshape(K, -1)
NAMES = [f"x{c}" for c in range(SIZE)]
AS_TEXT = sorted(range(SIZE), key=str)
COUNT = np.arange(K)
RECORDS = [{"cost": c, "space": s} for c, s in F.tolist()]
pytestmark = pytest.mark.usefixtures("folder")


def lines(*columns, head=None, sep=","):
    """A column is an array of one or more columns, or one text for every row."""
    size = next(len(x) for x in columns if not isinstance(x, str))
    parts = [
        [[x]] * size if isinstance(x, str) else np.reshape(x, (size, -1)).tolist() for x in columns
    ]
    rows = [[cell for part in row for cell in part] for row in zip(*parts, strict=True)]
    return "".join(sep.join(map(str, row)) + "\n" for row in [*([head] if head else []), *rows])


def moea(*sets):
    body = "".join(f"//NFE={nfe}\n//ElapsedTime=0.5\n{rows}#\n" for nfe, rows in sets)
    return f"# Version=5\n# Problem=Lots\n# NumberOfVariables={SIZE}\n{body}"


def gray(value):
    return [bit == "1" for bit in f"{value ^ value >> 1:0{CASE.max_boxes.bit_length()}b}"]


def write(files):
    for name, content in files.items():
        path = Path(name)
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, str | bytes):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        elif path.suffix == ".mat":
            savemat(path, content, do_compression=True)
        elif path.suffix == ".npz":
            np.savez_compressed(path, **content)
        elif path.suffix == ".npy":
            np.save(path, content)
        else:
            path.write_text(json.dumps(content, default=np.ndarray.tolist))
    return list(files)


def scored(files, given=None, case=CASE, **layout):
    names = write(files)
    return score(case, given or names, layout=Layout(**layout), max_error_ratio=0)


def hits(verdict):
    """For each run of each heuristic, the points of the front that it has."""
    return [[round(x * len(FRONT)) for x in r.values("coverage")] for r in verdict.results]


OPTUNA = (
    lines(
        COUNT,
        COUNT,
        F,
        "2025-01-01 10:00:00.1",
        "0 days 00:00:00.01",
        X[:, AS_TEXT],
        COUNT // 4,
        "COMPLETE",
        head=[
            "",
            "number",
            "values_0",
            "values_1",
            "datetime_start",
            "duration",
            *(f"params_x{c}" for c in AS_TEXT),
            "system_attrs_nsga2:generation",
            "state",
        ],
    )
    + f"{K},{K},,,2025-01-01 10:00:01.1,0 days 00:00:00.01,{'0,' * SIZE}3,PRUNED\n"
)
SPACED = lines(X, F, sep=" ")
WITH_PLANS = {
    "numbered.csv": lines(X, F, head=range(SIZE + 2)),
    "numbered-plans.csv": lines(X, head=range(SIZE)),
    "numbered-twice.csv": lines(COUNT, X, F, head=["", *range(SIZE), 0, 1]),
    "numbered-then-named.csv": lines(X, F, head=[*range(SIZE), "cost", "space"]),
    "index-without-header.csv": lines(COUNT + 1, F, X),
    "r-table.txt": lines(
        [f'"{k}"' for k in COUNT[::-1]],
        X,
        F,
        '"a b"',
        sep=" ",
        head=[f'"V{c}"' for c in range(1, SIZE + 3)] + ['"note"'],
    ),
    "optuna.csv": OPTUNA,
    "extras.csv": lines(
        "a b",
        X,
        "True",
        F,
        COUNT / 7,
        "inf",
        "",
        COUNT // 6,
        COUNT * 3.5,
        head=[
            "note",
            *NAMES,
            "ok",
            "cost",
            "space",
            "t",
            "crowding",
            "lost",
            "batch",
            "holding_cost",
        ],
    ),
    "rank-and-crowding.csv": lines(X, "0", COUNT / 7, head=[*NAMES, "rank", "crowding"]),
    "unknown-names.csv": lines(X, COUNT / 7, F, head=[*NAMES, "a", "b", "c"]),
    "product-names.csv": lines(
        BY_PERIOD, head=[f"order {p.name} {t}" for t in (1, 2, 3) for p in CASE.products]
    ),
    "moea.set": moea((10_000, lines(X, F, "0.0", "0.0", sep=" "))),
    "doubled-ends.tsv": lines(X, F, sep="\t").replace("\n", "\r\r\n"),
    "two-headers.csv": lines(COUNT, X, F, head=["", *"X" * SIZE, "F", "F\n", *range(SIZE), 0, 1]),
    "four-digits.txt": lines(X, [[f"{x:.3e}" for x in f] for f in F], sep=" "),
    "nested-extras.json": [
        {"x": x, **record, "stock": plan, "history": [{"step": 1}]}
        for x, record, plan in zip(X, RECORDS, PLANS, strict=True)
    ],
    "nulls.json": {"X": X, "F": F, "G": None, "pf": None},
    "noise.csv": lines(X + 7e-7 * (-1) ** X, F),
    "printed.txt": "".join(
        f"{x} {tuple(f)}\n" for x, f in zip(X.tolist(), F.tolist(), strict=True)
    ),
    "pymoo.npz": {"X": X, "F": F, "G": -F, "CV": np.zeros((K, 1)), "seed": 1, "settings": {}},
    "unnamed.npz": {"arr_0": F, "arr_1": X},
    "vectors.npz": {"cost": F[:, 0], "space": F[:, 1], "pop": PLANS},
    "platemo.mat": {"PopDec": BY_PERIOD, "PopObj": F, "name": "x"},
    "structs.mat": {"pop": [{"Position": x, "Cost": f} for x, f in zip(BY_PERIOD, F, strict=True)]},
    "pages.mat": {"P": np.moveaxis(PLANS, 0, 2)},
    "octave.mat": "".join(
        f"# name: {name}\n# type: matrix\n{lines(x, sep=' ')}\n\n"
        for name, x in (("X", X), ("F", F))
    ),
    "platypus.json": {
        "problem": {"nobjs": 2},
        "result": [
            {"variables": list(map(gray, x)), "objectives": f, "constraints": []}
            for x, f in zip(X.tolist(), F, strict=True)
        ],
    },
    "trials.json": [
        {"values": f, "params": {NAMES[c]: x[c] for c in AS_TEXT}}
        for x, f in zip(X.tolist(), F, strict=True)
    ],
    "count-and-lengths.txt": f"{K}\n" + lines(F, str(SIZE), X, sep=" "),
    "rows-and-columns.txt": f"{K} {SIZE + 2}\n{SPACED}",
    "two-lengths.txt": lines(str(SIZE), X, "2", F, sep=" "),
    "couples.json": list(zip(X, F, strict=True)),
}
VALUES_ONLY = {
    "numbered.csv": lines(F, head=[0, 1]),
    "numbered-as-floats.csv": lines(F, head=[0.0, 1.0]),
    "index-last.csv": lines(F, COUNT, head=["cost", "space", ""]),
    "one-short.tsv": lines(COUNT + 1, F, head=["X1", "X2"], sep="\t"),
    "records.json": RECORDS,
    "records.jsonl": "\n".join(map(json.dumps, RECORDS)),
    "split.json": {"columns": ["space", "cost"], "index": COUNT, "data": F[:, ::-1]},
    "columns.json": {c: dict(enumerate(F[:, c].tolist())) for c in (0, 1)},
    "index.json": dict(enumerate(RECORDS)),
    "trailing-tab.tsv": lines(COUNT + 1, F, "", head=["X1", "X2", ""], sep="\t"),
    "by-instance.json": {"paper-2": F * 2, "paper-1": F},
    "rows-and-columns.txt": f"{K} 2\n" + lines(F, sep=" "),
    "one-name.csv": lines(
        [unicodedata.normalize(x, "Glück") for x in ("NFC", "NFD") * 6],
        F,
        head=["method", "f1", "f2"],
    ),
    "totals.csv": lines("GA", F, head=["method", "f1", "f2"]) + "GA Total,1,2\nMean,1,2\n",
    "constraint.csv": lines(F, COUNT // 4 - 5, head=["f1", "f2", "G"]),
    "a-property.csv": lines(F, COUNT % 3, head=["f1", "f2", "trucks"]),
    "born-in.csv": lines(COUNT % 3, F, head=["generation", "f1", "f2"]),
    "across.mat": {"Costs": F.T},
}


@pytest.mark.parametrize(
    ("name", "content", "verified"),
    [(*item, table is WITH_PLANS) for table in (WITH_PLANS, VALUES_ONLY) for item in table.items()],
    ids=[*WITH_PLANS, *(f"values-{name}" for name in VALUES_ONLY)],
)
def test_one_run(name, content, verified):
    verdict = scored({name: content})
    assert (verdict.reasons, hits(verdict), verdict.results[0].verified) == ((), [[K]], verified)


def test_what_was_taken_is_told_to_people_and_to_programs():
    verdict = scored({"trials.csv": OPTUNA})
    assert verdict.notes[0] == (
        "took 1 run from trials.csv: plans in columns params_x0 to params_x17, product by product, "
        "in boxes; cost and space in columns values_0 and values_1; unused columns index, number, "
        "datetime_start and 3 more; without 1 row of unfinished trials"
    )
    (source,) = json.loads(json.dumps(verdict.to_dict()))["taken"]["sources"]
    assert source["plan_columns"] == [f"params_{name}" for name in NAMES]
    assert (source["files"], source["runs"], source["solutions"]) == (["trials.csv"], 1, K)
    assert "rounded" in scored({"x.csv": WITH_PLANS["noise.csv"]}).notes[0]


HEADED = lines(F, head=["cost", "space"])
FEW = lines(F[:2])


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        (
            {"a.set": moea((10_000, SPACED), (10_000, ""), (10_040, lines(X[:2], F[:2], sep=" ")))},
            [[K, 0, 2]],
        ),
        ({"a.txt": f"Run 1\n{lines(F, sep=' ')}Run 2\n{lines(F[:2], sep=' ')}"}, [[K, 2]]),
        ({"a.json": [{"nfe": 1000, "F": F}, {"nfe": 1040, "F": F[:2]}]}, [[K, 2]]),
        ({"a.csv": HEADED + "cost,space\n" + FEW}, [[K, 2]]),
        ({"a.csv": f"{HEADED}# seed=2\n{FEW}"}, [[K, 2]]),
        ({"a.npz": {"X": X, "F": F, "run": COUNT // 10}}, [[10, 2]]),
        ({"a.npz": {"X_0": X, "F_0": F, "X_1": X[:2], "F_1": F[:2]}}, [[K, 2]]),
        ({"a.npy": np.stack([F, F])}, [[K, K]]),
        ({"a.json": {"runs": [{"seed": 1, "F": F}, {"seed": 2, "F": []}]}}, [[K, 0]]),
        ({"FUN0.csv": lines(F), "VAR0.csv": lines(X), "FUN1.csv": "", "VAR1.csv": "\n"}, [[K, 0]]),
        ({"seed_1/F.csv": lines(F), "seed_2/F.csv": FEW}, [[K, 2]]),
        ({"1/F.csv": lines(F), "2/F.csv": FEW}, [[K, 2]]),
        ({"a/FUN.0": lines(F), "a/FUN.1": lines(F), "b/FUN.0": FEW}, [[K, K], [2]]),
        ({"50/FUN.0": lines(F), "50/FUN.1": lines(F), "99/FUN.0": FEW}, [[K, K], [2]]),
        ({"mine_1.csv": lines(F), "mine_2.csv": lines(F), "weak_1.csv": FEW}, [[K, K], [2]]),
        (
            {"run1/mine.csv": lines(F), "run1/weak.csv": FEW, "run2/mine.csv": lines(F)},
            [[K, K], [2]],
        ),
        ({"nsga2.csv": lines(F), "nsga3.csv": FEW}, [[K], [2]]),
        ({"a.json": {"good": [F, F], "weak": [F[:2]]}}, [[K, K], [2]]),
        (
            {
                "a.csv": lines("a", "1", F, head=["method", "seed", "f1", "f2"])
                + lines("b", "1", F[:2])
            },
            [[K], [2]],
        ),
        ({"a.json": [{**RECORDS[0], "front": F}, {**RECORDS[1], "front": F[:2]}]}, [[K, 2]]),
        ({"a.json": [{"seed": 1, "F": F}, {"seed": 2, "F": None}]}, [[K, 0]]),
        ({"a.json": [{"algorithm": "a", "F": F}, {"algorithm": "b", "F": F[:2]}]}, [[K], [2]]),
        ({"a.txt": f"# algorithm: a\n{lines(F)}# algorithm: b\n{FEW}"}, [[K], [2]]),
        ({"a.txt": f"NSGA-II\n{lines(F)}SPEA2\n{FEW}"}, [[K], [2]]),
        ({"a.npz": {"F": F[:2], "pf": F}}, [[2], [K]]),
        ({"ga_fit/1.csv": lines(F), "ga_score/1.csv": FEW}, [[K], [2]]),
        ({"a.csv": lines("paper-1", F, head=["problem", "f1", "f2"]) + "zdt1,1,2\n"}, [[K]]),
        ({"A_Paper1_M2_D18_1.csv": lines(F), "A_ZDT1_M2_D30_1.csv": "1,2,3\n"}, [[K]]),
    ],
)
def test_runs_and_heuristics_are_told_apart(files, expected):
    assert hits(scored(files)) == expected


def experiment():
    files = {"e/QualityIndicatorSummary.csv": "Algorithm,ExecutionId,Value\nA,0,0.5\n"}
    for algorithm, count in (("NSGAII", K), ("weak", 2)):
        own = f"e/data/{algorithm}/paper-1"
        files |= {f"{own}/HV": "0.1\n0.2\n", f"{own}/TIME.0": "3", f"{own}-delivered/FUN0.csv": "1"}
        for name in ("{}0", "{}1", "BEST_HV_{}", "MEDIAN_HV_{}"):
            for part, rows in (("FUN", F), ("VAR", X)):
                files[f"{own}/{name.format(part)}.csv"] = lines(rows[:count])
    return files | {"e/referenceFronts/paper-1.csv": lines(F), "e/latex/HV.tex": "%"}


@pytest.mark.parametrize(
    "given", ["e", "e/data", "e/data/*/*/*", "e/data/**/*.csv", ["e", "e/data"]]
)
def test_an_experiment_is_several_heuristics_without_its_copies(given):
    verdict = scored(experiment(), given)
    assert hits(verdict) == [[K, K], [2, 2]]
    assert [(r.heuristic, r.verified) for r in verdict.results] == [
        ("NSGAII", True),
        ("weak", True),
    ]
    assert len(verdict.taken["left_out"]["copies of runs"]) == 8


def test_the_manual_prints_what_it_says(lotfront):
    for block in blocks("results.md", "csv"):
        name, content = block.split("\n", 1)
        write({name.removeprefix("# "): content})
    printed = ""
    for line in "".join(blocks("results.md", "sh")).splitlines():
        done = lotfront(line.removeprefix("lotfront "))
        printed += done.out + done.err
    for block in blocks("results.md", "text"):
        assert " ".join(block.split()) in " ".join(printed.split())


def test_an_experiment_is_pooled_only_on_request():
    assert hits(scored(experiment(), "e", group="runs")) == [[K, K, 2, 2]]
    with pytest.raises(InputError, match=r"NSGAII, weak.*--group runs"):
        score(CASE, "e", name="mine")
    assert hits(scored({"a.csv": lines(F), "b.csv": FEW}, group="heuristics")) == [[K], [2]]


def test_a_folder_may_hold_notes_but_no_damaged_run():
    files = {"d/run1.csv": lines(F), "d/config.json": {"size": 3}, "d/notes.txt": "tried it\n"}
    files |= {"d/log.txt": "", "d/params.json": {"size": 3}, "d/run1_time_s.txt": "1.5"}
    assert hits(scored(files, "d")) == [[K]]
    with pytest.raises(InputError, match=r"run2\.csv: holds no rows"):
        scored({"d/run2.csv": "Traceback\nMemoryError\n"}, "d")


@pytest.mark.parametrize(
    "files",
    [
        {"X.csv": lines(X), "F.csv": lines(F[::-1])},
        {"PopDec_3.npy": X, "PopObj_3.csv": lines(F[::-1])},
        {"plans/1.csv": lines(X), "values/1.csv": lines(F[::-1])},
        {"orders7.csv": lines(X), "kpi7.csv": lines(F[::-1])},
        {"X_01.csv": lines(X), "F_1.csv": lines(F[::-1])},
        {"VAR.csv": lines(X, F), "FUN.csv": lines(F[::-1])},
        {"VAR.csv": lines(X, F[::-1]), "FUN.csv": lines(F)},
        {"a.npz": {"X": X, "F": F[::-1]}},
        {"a.mat": {"A": X, "B": F[::-1]}},
    ],
)
def test_values_that_belong_to_plans_are_checked(files):
    verdict = scored(files)
    assert hits(verdict) == [[0]]
    assert f"{K} of {K} claims differ" in verdict.reasons[0]


def test_plans_and_values_that_find_no_partner_are_ambiguous():
    files = {"designs.csv": lines(X), "kpis.csv": lines(F[1:])}
    with pytest.raises(InputError, match=r"whether kpis\.csv claims the values.*--group runs"):
        scored(files)
    assert hits(scored(files, group="runs")) == [[K, K - 1]]


TWICE = np.vstack((F, F))
LABELS = np.repeat([1, 2], K)


@pytest.mark.parametrize(
    ("content", "flag", "outcomes"),
    [
        (
            moea((100, SPACED), (200, lines(X[:2], F[:2], sep=" "))),
            "blank_lines",
            {"runs": [K, 2], "last": [2]},
        ),
        (f"{HEADED}\n{FEW}", "blank_lines", {"runs": [K, 2], "skip": [K]}),
        (f"{SPACED}Tabu\n{SPACED}", "blank_lines", {"runs": [K, K], "skip": [K]}),
        (
            "\n".join(lines(plan, sep=" ") for plan in PLANS),
            "blank_lines",
            {"runs": [1] * K, "skip": [K]},
        ),
        (SPACED.replace("\n", "\n\n"), "blank_lines", {"runs": [1] * K, "skip": [K]}),
        (
            lines(LABELS, TWICE, head=["setup", "f1", "f2"]),
            "run_column",
            {"setup": [K, K], "none": [K]},
        ),
        (
            lines([*COUNT, *COUNT], TWICE, head=["", 0, 1]),
            "run_column",
            {"index": [K, K], "none": [K]},
        ),
    ],
)
def test_an_ambiguity_stops_and_each_flag_that_it_names_resolves_it(content, flag, outcomes):
    named = " or ".join(f"--{flag.replace('_', '-')} {value}" for value in outcomes)
    with pytest.raises(InputError, match=named):
        scored({"a.txt": content})
    for value, expected in outcomes.items():
        assert hits(scored({"a.txt": content}, **{flag: value})) == [expected]


HISTORY = np.vstack((F, F[:2]))
GENERATION = np.repeat([9, 10], [K, 2])


@pytest.mark.parametrize(
    ("files", "last", "every"),
    [
        ({"a.csv": lines(HISTORY, GENERATION, head=["f1", "f2", "n_gen"])}, [2], [K]),
        ({"a.csv": lines(F, COUNT // 5 * 100, head=["f1", "f2", "NFE"])}, [2], [K]),
        (
            {
                "a.csv": lines(
                    "500",
                    GENERATION / 7,
                    GENERATION,
                    HISTORY,
                    head=["max_evals", "time", "gen", "f1", "f2"],
                )
            },
            [2],
            [K],
        ),
        ({"a.npz": {"F": HISTORY[::-1], "iteration": GENERATION[::-1]}}, [2], [K]),
        (
            {
                "a.csv": lines("1", GENERATION, HISTORY, head=["seed", "gen", "f1", "f2"])
                + lines("2", "4", F[:3])
            },
            [2, 3],
            [K, 3],
        ),
        ({"a.csv": lines(GENERATION, HISTORY, head=["gen", "f1", "f2"]) * 2}, [2, 2], [K, K]),
        ({"gen_9.csv": lines(F), "gen_10.csv": FEW}, [2], [K, 2]),
        ({"a.csv": lines(GENERATION, HISTORY, head=["g", "f1", "f2"])}, [2], [K]),
        ({"gen1/pop.csv": lines(F), "gen2/pop.csv": FEW}, [2], [K, 2]),
        ({"s1/g1/F.csv": lines(F), "s1/g2/F.csv": FEW, "s2/g3/F.csv": FEW}, [2, 2], [K, 2, 2]),
        ({"p50.csv": lines(F), "p100.csv": lines(F), "p150.csv": FEW}, [2], [K, K, 2]),
        ({"a.json": [{"gen": 1, "F": F}, {"gen": 2, "F": F[:2]}]}, [2], [K, 2]),
        ({"a.json": [{"n_eval": 100, "F": F}, {"n_eval": 200, "F": F[:2]}]}, [2], [K, 2]),
        ({"a.csv": lines([*COUNT, 0, 1], GENERATION, HISTORY, head=["", "gen", 0, 1])}, [2], [K]),
        ({"a.json": {"history": [F, F[:2]]}}, [2], [K, 2]),
    ],
)
def test_generations_are_not_pooled_unasked(files, last, every):
    with pytest.raises(InputError, match="--generations last or --generations all"):
        scored(files)
    assert hits(scored(files, generations="last")) == [last]
    assert hits(scored(files, generations="all")) == [every]


def test_generations_under_any_header_and_runs_in_one_column():
    files = {"a.csv": lines(HISTORY, GENERATION, head=["f1", "f2", "wave"])}
    with pytest.raises(InputError, match="--generations wave"):
        scored(files)
    assert hits(scored(files, generations="wave")) == [[2]]
    twice = lines(np.tile(GENERATION, 2), np.vstack([HISTORY] * 2), head=["gen", "f1", "f2"])
    assert hits(scored({"a.csv": twice}, generations="last")) == [[2, 2]]


@pytest.mark.parametrize(
    ("labels", "rows"),
    [
        (COUNT // 6, np.vstack((F[::2], F[1::2]))),  # each has gaps that the other fills
        (np.tile([1, 2], K), np.repeat(F, 2, axis=0)),  # sorted by cost
        (np.tile([1, 2], K), np.repeat(F, 2, axis=0) + np.tile([[0, 0], [9, 0]], (K, 1))),
    ],
)
@pytest.mark.parametrize("run_column", [None, "seed"])
def test_a_column_of_unknown_meaning_that_parts_the_rows_into_sets(labels, rows, run_column):
    files = {"a.csv": lines("1", labels, rows, head=["seed", "fala", "f1", "f2"])}
    with pytest.raises(InputError, match="--run-column fala"):
        scored(files, run_column=run_column)
    assert hits(scored(files, run_column=run_column, generations="all")) == [[K]]


def test_folders_of_two_budgets_may_be_two_heuristics():
    files = {"evals_100/F.csv": FEW, "evals_900/F.csv": lines(F)}
    with pytest.raises(InputError, match=r"--generations last.*--group heuristics"):
        scored(files)
    assert hits(scored(files, group="heuristics")) == [[2], [K]]


@pytest.mark.parametrize("given", ["d", "d/*"])
@pytest.mark.parametrize(
    "sides",
    [
        {"CV.csv": lines(-F), "Field.csv": lines(X[:3] * 0), "Encoding.txt": "RI"},
        {"Chrom.csv": lines(X % 2, X % 2), "FitnV.csv": lines(COUNT)},
        {"payoff_table.csv": FEW, "ref_dirs.npy": np.eye(2), "true_front.csv": lines(F)},
        {"history.pkl": b"\x80", "hv_values.txt": lines(COUNT / 7)},
    ],
)
def test_side_files_are_left_out(sides, given):
    files = {"Phen.csv": lines(X), "ObjV.csv": lines(F)} | sides
    verdict = scored({f"d/{name}": content for name, content in files.items()}, given)
    assert (hits(verdict), verdict.results[0].verified) == ([[K]], True)
    assert sum(map(len, verdict.taken["left_out"].values())) == len(sides)


@pytest.mark.parametrize(("name", "side"), [("solutions", FEW), ("mine", lines(F[[-1, 0]]))])
def test_a_file_that_may_be_a_side_file_stops(name, side):
    files = {f"d/{name}.csv": lines(F), "d/corners.csv": side, "d/speed.csv": lines(COUNT)}
    with pytest.raises(InputError, match=r"side file.*--ignore corners\.csv.*--group heuristics"):
        scored(files, "d")
    assert hits(scored(files, "d", ignore="corn*")) == [[K]]
    assert hits(scored(files, "d", group="heuristics")) == [[2], [K]]


@pytest.mark.parametrize(("how", "shift"), [("nearest", -0.4), ("down", 0.9), ("up", -0.9)])
def test_real_genes_are_rounded_as_asked(how, shift):
    files = {"a.csv": lines(X + shift, F, head=[*NAMES, "f1", "f2"])}
    with pytest.raises(InputError, match="--round nearest or --round down or --round up"):
        scored(files)
    assert hits(scored(files, round=how)) == [[K]]
    assert not scored(files, round="down" if shift < 0 else "up")


def test_columns_that_nothing_explains_are_named_by_flags():
    files = {"a.txt": lines(TWICE, LABELS, sep=" ")}
    with pytest.raises(InputError, match=r"--objective-columns.*--run-column"):
        scored(files)
    assert hits(scored(files, objective_columns="1-2", run_column="3")) == [[K, K]]
    files = {"a.csv": lines(X, F * 0.9, COUNT / 7, head=[*NAMES, "a", "b", "c"])}
    with pytest.raises(InputError, match="--objective-columns"):
        scored(files)
    assert "claims differ" in scored(files, objective_columns="a,b").reasons[0]
    assert hits(scored(files, plan_columns="x*", objective_columns="none")) == [[K]]
    with pytest.raises(InputError, match="has 19 columns"):
        scored({"a.csv": lines(X[:, 1:], F, head=[*NAMES[1:], "cost", "space"])})


def test_other_files_do_not_settle_what_one_leaves_open():
    case, front = with_front("small-seasonal")
    flat = front.plans.swapaxes(1, 2).reshape(len(front), -1)
    files = {"run1.csv": lines(flat), "run2.csv": lines(flat, front.proved.objectives)}
    with pytest.raises(InputError, match=r"run1\.csv.*--cell-order row or --cell-order column"):
        scored(files, case=case)
    assert scored(files, case=case, cell_order="column").results[0].values("coverage") == [1, 1]


def test_a_log_may_hold_infeasible_solutions_on_request():
    log = {"a.csv": lines(np.vstack((X, X[:1] * 0)), np.vstack((F, [1e9, 1e9])))}
    marked = {
        "b.csv": lines(F, COUNT == 0, head=["f1", "f2", "cv"])
        .replace("True", "3")
        .replace("False", "0")
    }
    for files, left in ((log, K), (marked, K - 1)):
        assert "--infeasible skip" in scored(files).reasons[0]
        assert hits(scored(files, infeasible="skip")) == [[left]]


@pytest.mark.parametrize("lost", ["inf", "nan", "Infinity", ""])
@pytest.mark.parametrize("plans", [False, True])
def test_a_log_may_hold_trials_without_values_on_request(lost, plans):
    good = lines(COUNT, F, X, head=["", "f1", "f2", *NAMES])
    if not plans:
        good = lines(COUNT, F, head=["", "f1", "f2"])
    files = {"a.csv": f"{good}{K},{lost},{lost}{',0' * SIZE * plans}\n"}
    with pytest.raises(InputError, match="--infeasible skip"):
        scored(files)
    assert hits(scored(files, infeasible="skip")) == [[K]]


class Bomb:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


@pytest.mark.parametrize(
    "files", [{"a.npy": np.array([Bomb()])}, {"a.npz": {"X": X, "F": [Bomb()]}}, {"a.pkl": b"\x80"}]
)
def test_nothing_is_unpickled(files):
    with pytest.raises(InputError, match="pickle"):
        scored(files)
    assert not Path("unpickled").exists()


MAT_HEADER = b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM"


def element(kind, data):
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def matrix(kind, *parts):
    return element(14, element(6, struct.pack("<II", kind, 0)) + b"".join(parts))


def test_matlab_objects_get_the_line_that_exports_them():
    number = matrix(6, element(5, struct.pack("<ii", 1, 1)), element(1, b""), element(9, bytes(8)))
    solutions = matrix(17, *(element(1, x) for x in (b"", b"MCOS", b"SOLUTION")), number)
    result = matrix(
        1, element(5, struct.pack("<ii", 1, 2)), element(1, b"result"), number, solutions
    )
    packed = zlib.compress(result)
    platemo = MAT_HEADER + struct.pack("<II", 15, len(packed)) + packed
    line = r"\n  load\('a.mat'\); P = result\{end\}; writematrix\(\[P.decs P.objs\], 'a.csv'\)"
    for content, cause in ((platemo, "holds objects"), (b"MATLAB 7.3 MAT-file", "version 7.3")):
        with pytest.raises(InputError, match=f"(?s){cause}.*{line}"):
            scored({"a.mat": content})


def test_a_damaged_matlab_file_does_not_end_the_process():
    shape, name = element(5, struct.pack("<ii", 1, 2)), element(1, b"F")
    for damaged in (matrix(6, shape, name, element(99, bytes(16))), matrix(6, shape, name)):
        with pytest.raises(InputError, match="it is damaged"):
            scored({"a.mat": MAT_HEADER + damaged})


def test_the_size_limit_holds_before_an_archive_is_unpacked(monkeypatch):
    monkeypatch.setattr(formats, "MAX_RESULT_BYTES", 2**20)
    many = {"F": np.zeros((2**17, 2), np.uint8)}  # few bytes, until they are floats
    for name in write({"a.npz": many, "a.mat": many, "b.mat": {"F": {"G": np.zeros(2**18)}}}):
        with pytest.raises(InputError, match="unpacks to more than the limit of 1 MiB"):
            score(CASE, name)
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("F.npy", bytes(2**25))
    write({"lies.npz": file.getvalue().replace(struct.pack("<I", 2**25), struct.pack("<I", 99))})
    tracemalloc.start()
    with pytest.raises(InputError, match="not a readable"):
        score(CASE, "lies.npz")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**24
