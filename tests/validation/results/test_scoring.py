import contextlib
import dataclasses
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lotfront.models import InputError, export_front, save_front, solve_front
from lotfront.models.fronts.front import Points
from lotfront.models.io.instances import instance_to_toml
from lotfront.validation import Layout, score
from lotfront.validation.references import Reference
from lotfront.validation.results.runs import read_runs

from samples import ROOT, instance, only, product, with_front

CASE, FRONT = with_front("paper-1")
POINTS = np.column_stack((FRONT.cost, FRONT.space))
BY_ROW, BY_COLUMN = FRONT.plans.reshape(189, -1), FRONT.plans.swapaxes(1, 2).reshape(189, -1)
UNITS = (FRONT.plans * [[item.box_size] for item in CASE.products]).reshape(189, -1)


def text(*columns, fmt="%.17g", **options):
    file = io.StringIO()
    np.savetxt(file, np.column_stack(columns), fmt, **{"delimiter": ","} | options)
    return file.getvalue()


def scored(folder, files, case=CASE, **layout):
    for name, content in files.items():
        if isinstance(content, str):
            (folder / name).write_text(content)
        else:
            np.save(folder / name, content)
    return score(
        case, [folder / name for name in files], layout=Layout(**layout), max_error_ratio=0
    )


JMETALPY = {"delimiter": " ", "newline": " \n"}
WITH_PLANS = {
    "jMetalPy": {"FUN.0.tsv": text(POINTS, **JMETALPY), "VAR.0.tsv": text(BY_ROW, **JMETALPY)},
    "jMetal": {"VAR": text(BY_ROW, delimiter="\t"), "FUN": text(POINTS, delimiter="\t")},
    "jMetal CSV": {"FUN.csv": text(POINTS[:, ::-1]), "VAR.csv": text(BY_ROW)},
    "savetxt": {"x.txt": text(BY_ROW, fmt="%.18e", delimiter=" ")},
    "MATLAB": {"x.csv": text(BY_COLUMN)},
    "PlatEMO": {"x.csv": text(BY_COLUMN, POINTS, fmt="%.5g")},
    "objectives first": {"x.csv": text(POINTS, BY_ROW, fmt="%.2f")},
    "units": {"x.csv": text(UNITS)},
    "npy": {"x.npy": FRONT.plans},
    "flat npy": {"x.npy": BY_ROW.astype(float)},
    "matrices": {"x.csv": text(FRONT.plans.reshape(-1, 3))},
    "pandas": {
        "x.csv": text(range(189), BY_ROW, header="," + ",".join(map(str, range(18))), comments="")
    },
    "headers": {
        "x.csv": text(
            BY_COLUMN,
            POINTS,
            comments="",
            header=",".join([*(f"x_{i}_{t}" for t in range(3) for i in range(6)), "f1", "f2"]),
        )
    },
}
VALUES_ONLY = {
    "moocore": {"x.dat": text(POINTS, delimiter=" ", header="made by a solver in 2026")},
    "swapped": {"x.csv": text(POINTS[:, ::-1])},
    "pandas": {"x.csv": text(range(189), POINTS[:, ::-1], header=",Space,Total cost", comments="")},
    "rounded": {"x.csv": text(POINTS, fmt="%.2f")},
    "six digits": {"x.csv": text(POINTS, fmt="%.6g")},
    "single precision": {"x.npy": POINTS.astype(np.float32)},
    "by hand": {
        "x.csv": "Results\n\ncost;space\n"
        + text(POINTS, delimiter=";").replace(".", ",").replace("\n", "\n;\n")
    },
}


@pytest.mark.parametrize(
    ("files", "verified"),
    [*((f, True) for f in WITH_PLANS.values()), *((f, False) for f in VALUES_ONLY.values())],
    ids=[*WITH_PLANS, *(f"values, {name}" for name in VALUES_ONLY)],
)
def test_the_true_front_is_recognised_in_every_form(tmp_path, files, verified):
    verdict = scored(tmp_path, files)
    (result,) = verdict.results
    assert (result.reasons, len(result.runs), result.verified) == ((), 1, verified)
    assert result.median("coverage") == 1
    assert ("unverified" in verdict.headline) != verified


def test_our_own_files(folder):
    save_front(FRONT, "f.json")
    export_front(FRONT, "f.csv")
    export_front(FRONT, "f.txt")
    verdict = score(CASE, ["f.json", "f.csv", "f.txt"], max_error_ratio=0)
    assert verdict.results[0].values("coverage") == [1, 1, 1]


@pytest.mark.parametrize("name", ["f.json", "f.csv", "f.txt"])
def test_our_own_export_is_no_run_beside_others(folder, name):
    (save_front if name == "f.json" else export_front)(FRONT, name)
    (folder / "mine.csv").write_text(text(BY_ROW[:3]))
    verdict = score(CASE, [name, "mine.csv"])
    assert verdict.results[0].values("nps") == [3]
    assert verdict.taken["left_out"] == {"a front that lotfront exported": [name]}
    assert len(score(CASE, [name, "mine.csv"], layout=Layout(group="runs")).seeds) == 2


def test_a_perfect_run_in_our_columns_is_still_a_run(folder):
    export_front(FRONT, "run1.csv")
    (folder / "run2.csv").write_text("\n".join((folder / "run1.csv").read_text().split()[:4]))
    assert score(CASE, "run*.csv").results[0].values("nps") == [189, 3]


def test_a_copy_of_the_reference_among_runs_stops(tmp_path):
    with pytest.raises(InputError, match=r"copy of the reference.*--ignore exact\.csv"):
        scored(tmp_path, {"exact.csv": text(POINTS), "mine.csv": text(POINTS[:3])})
    with pytest.raises(InputError, match=r"copy of the reference.*--ignore wzor\.csv"):
        scored(tmp_path, {"wzor.csv": text(POINTS), "mine_1.csv": text(POINTS[:3])})


@pytest.mark.parametrize("digits", [4, 5])
def test_rounding_that_hides_whether_points_are_on_the_front_decides_nothing(tmp_path, digits):
    (path := tmp_path / "x.csv").write_text(text(POINTS + np.array([0.2, 0]), fmt=f"%.{digits}g"))
    verdict = score(CASE, path, max_error_ratio=0.9)  # the true ratio is 1
    assert (verdict.outcome, verdict.results[0].interval("error_ratio").high) == ("undecided", 1)
    far = scored(tmp_path, {"x.csv": text(POINTS * 1.1, fmt="%.4g")})
    assert (far.outcome, far.results[0].median("error_ratio")) == ("failed", 1)


def test_a_quantile_and_the_cheapest_plan(folder):
    for k, rows in enumerate((BY_ROW[-1:], BY_ROW[-1:], BY_ROW[:1])):
        (folder / f"run{k}.csv").write_text(text(rows))
    assert score(CASE, ".", cheapest_within="1%")
    assert not score(CASE, ".", cheapest_within="1%", quantile=1)


def test_a_users_model_evaluates_the_plans(lotfront, folder):
    model = f"{ROOT / 'examples' / 'models' / 'joint.py'}:joint"
    case = instance(product(), product(name="jam"), max_boxes=3)
    (folder / "i.toml").write_text(instance_to_toml(case))
    front = solve_front(case, engine="brute", model=model)
    header = "x1,x2,x3,x4,cost,space"
    rows = front.plans.reshape(len(front), -1), front.proved.objectives
    (folder / "x.csv").write_text(text(*rows, header=header, comments=""))
    command = "score i.toml x.csv --engine brute --max-error-ratio 0 --cell-order row"
    assert lotfront(f"{command} --model", model).status == 0
    assert "claims differ" in lotfront(command).out


@pytest.mark.parametrize(
    ("arguments", "wanted"),
    [
        ({"files": 3}, "a path"),
        ({"layout": {}}, "a Layout"),
        ({"options": "utf-8"}, "a TableOptions"),
    ],
)
def test_a_wrong_type_of_argument(folder, arguments, wanted):
    (folder / "x.csv").write_text(text(POINTS))
    with pytest.raises(InputError, match=f"must be {wanted}"):
        score(CASE, **{"files": "x.csv"} | arguments)


def test_several_runs_by_blank_lines_by_a_column_and_by_files(tmp_path):
    blocks = [text(part, delimiter=" ") for part in (POINTS[:5], POINTS[5:7])]
    tidy = text([7, 8, 7], POINTS[:3], header="run,cost,space", comments="")
    verdict = scored(tmp_path, {"a.dat": "\n\n".join(blocks), "b.csv": tidy})
    assert verdict.results[0].values("nps") == [5, 2, 2, 1]


def test_a_reading_that_is_not_the_usual_one_is_told(tmp_path):
    assert "is read as with --cell-order column" in scored(tmp_path, WITH_PLANS["MATLAB"]).notes[0]


def test_an_ambiguity_names_the_flag_that_resolves_it(tmp_path):
    case, front = with_front("small-seasonal")
    files = {"x.csv": text(front.plans.swapaxes(1, 2).reshape(51, -1))}
    with pytest.raises(InputError, match="--cell-order row or --cell-order column"):
        scored(tmp_path, files, case)
    assert scored(tmp_path, files, case, cell_order="column")
    assert not scored(tmp_path, files, case, cell_order="row")

    roomy = dataclasses.replace(case, max_boxes=200)
    units = solve_front(roomy).plans * [[item.box_size] for item in case.products]
    files = {"x.csv": text(units.reshape(len(units), -1))}
    with pytest.raises(InputError, match="--quantity boxes or --quantity units"):
        scored(tmp_path, files, roomy, cell_order="row")
    assert scored(tmp_path, files, roomy, cell_order="row", quantity="units")

    files = {"x.csv": text(POINTS[:5]) + "\n" + text(POINTS[5:])}
    with pytest.raises(InputError, match="--blank-lines"):
        scored(tmp_path, files)
    assert len(scored(tmp_path, files, blank_lines="runs").seeds) == 2


def spoilt(array, value):
    array = array.astype(float)
    array[4, 0] = value
    return array


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (text(BY_ROW, spoilt(POINTS, 32000.5)), "plan 5 claims cost 32000.5"),
        (text(BY_ROW, POINTS * [0.9, 1]), "189 of 189 claims differ"),
        (text(spoilt(BY_ROW, 101)), "is infeasible"),
        (text(spoilt(BY_ROW, 1.5)), "not a whole number"),
        (text(spoilt(POINTS, 30000.5)), "point 5 claims cost 30000.5"),
    ],
)
def test_false_claims_and_bad_plans_fail(tmp_path, content, reason):
    assert reason in scored(tmp_path, {"x.csv": content}).reasons[0]


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"x.csv": text(spoilt(POINTS, np.nan))}, "cell A5.*not a finite number"),
        ({"x.csv": "nan,nan\n" + text(POINTS)}, "cell A1"),
        ({"x.csv": "#DIV/0!,22099\n" + text(POINTS)}, "cell A1"),
        ({"x.csv": text(POINTS) + "#N/A,22099\n"}, "cell A190"),
        ({"x.csv": text(BY_ROW[:, :7])}, "has 7 columns"),
        ({"x.csv": text(POINTS) + "33000\n"}, "cell B190.*is empty"),
        ({"x.npy": np.array([{}])}, "not a readable .npy"),
        ({"FUN.csv": text(POINTS[1:]), "VAR.csv": text(BY_ROW)}, "a row for each of the 189"),
    ],
)
def test_a_file_that_cannot_be_read_is_told(tmp_path, files, cause):
    with pytest.raises(InputError, match=cause):
        scored(tmp_path, files)


SHORT = [
    ("x.csv", text([1, 1], POINTS[:2], header="run,cost,space", comments="")),
    ("x.txt", text(BY_ROW[:2], POINTS[:2], delimiter=" ")),
    ("x.json", f'{{"points": [{{"cost": 1, "space": 2, "boxes": {FRONT.plans[0].tolist()}}}]}}'),
]


@settings(max_examples=40)
@given(
    st.sampled_from(SHORT),
    st.integers(0, 120),
    st.integers(0, 20),
    st.text(',;#"\n []-e9', max_size=4),
)
def test_any_input_gives_a_verdict_or_our_own_error(tmp_path_factory, file, start, length, insert):
    name, content = file
    with contextlib.suppress(InputError):
        files = {name: content[:start] + insert + content[start + length :]}
        assert scored(tmp_path_factory.getbasetemp(), files).results[0].runs


def test_within_gates_the_files(tmp_path):
    (path := tmp_path / "x.csv").write_text(text(BY_ROW[:50]))
    assert score(CASE, path, within="10%")
    assert not score(CASE, path, within=0.001)


def test_on_a_bracket_only_values_below_the_bound_are_impossible(tmp_path):
    bound = Points(FRONT.cost * 0.999, FRONT.space)
    bracket = only(
        FRONT,
        slice(0),
        status="partial",
        open_intervals=((0, np.inf),),
        proofs=(),
        best_known=FRONT.proved[::2],
        lower_bound=bound,
    )
    reference = Reference(CASE, bracket, "given")
    for factor, possible in ((1, True), (0.9995, True), (0.998, False)):
        (path := tmp_path / "x.csv").write_text(text(POINTS * [factor, 1]))
        (run,) = read_runs(reference, path).runs
        assert (not run.breaches, run.plans, run.evaluations) == (possible, None, None)
        assert len(run.points) == 189 * possible


def test_a_first_row_that_could_be_a_plan_is_ambiguous(tmp_path):
    case = instance(product(), product(name="jam"), backlog="ignore")
    files = {"x.csv": "0,1,2,3\n3,3,3,3\n"}
    with pytest.raises(InputError, match="--header yes or --header no"):
        scored(tmp_path, files, case, cell_order="row", quantity="boxes")
    for header, count in (("yes", 1), ("no", 2)):
        verdict = scored(tmp_path, files, case, cell_order="row", quantity="boxes", header=header)
        assert verdict.taken["sources"][0]["solutions"] == count


def test_round_is_a_keyword_as_it_is_a_flag(tmp_path):
    case, front = with_front("small-basic")
    path = tmp_path / "genes.csv"
    np.savetxt(path, front.plans.reshape(len(front), -1) + 0.7, delimiter=",")
    by_product = Layout(cell_order="row")
    assert score(case, path, layout=by_product, round="down").results[0].median("coverage") == 1
    with pytest.raises(InputError, match="round"):
        score(case, path, layout=by_product, round="sideways")
