"""Files as spreadsheets save them."""
import json

import pytest

from cluster import run
from programs import CLIENT

ROWS = [[1.5, 30, 1], [-2.25, 1200, 1]]
PLAIN = "dose,größe,note\n1.5,30,a\n-2.25,1200,b\n"


def check(folder, data, **reference):
    (folder / "data.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
    (folder / "part.json").write_text(
        json.dumps(
            {
                "dimension": 3,
                "objective": [
                    {
                        "type": "sum_squares",
                        "A": {"csv": "data.csv", "columns": ["dose", "größe"], "intercept": True, **reference},
                        "b": {"csv": "data.csv", "columns": ["dose"]},
                    }
                ],
            }
        )
    )
    return run(CLIENT, "check", "--print", folder / "part.json")


@pytest.mark.parametrize(
    "data",
    [
        PLAIN,
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        PLAIN.encode("utf-16-le"),
        PLAIN.encode("cp1252"),
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", ";"),
        PLAIN.rstrip(),
        PLAIN.replace(",", ";").replace(".", ","),
        "sep=;\n" + PLAIN.replace(",", ";"),
        '"dose","größe","note"\n"1,5","30","say ""a"",\nand more"\n"-2,25","1.200,0",""\n',
        " DOSE , GRÖßE ,Note\n 1.5 ,30,\n−2.25,1.2E+3,\n",
        "Trial 7, dose by size\n,,\n\nnote,größe,dose\na,30,1.5\n,,\n\nb,1200,-2.25\n,,\n",
    ],
    ids=range(15),
)
def test_the_same_numbers_come_out(tmp_path, data):
    term = json.loads(check(tmp_path, data).stdout)["objective"][0]
    assert (term["A"], term["b"]) == (ROWS, [1.5, -2.25])


@pytest.mark.parametrize(
    "data, words",
    [
        (PLAIN.replace("1200", '"1,200"'), ["row 3", '"größe"', "ambiguous"]),
        ("dose;größe\n1,5;30\n2;1.200\n", ["row 3", '"größe"', "ambiguous"]),
        (PLAIN.replace("30", ""), ["row 2", '"größe"', "empty"]),
        ("title\n\n" + PLAIN.replace("-2.25", "n/a"), ["row 5", '"dose"', "not a number"]),
        (PLAIN.replace("1.5", "NaN"), ["row 2", "not a number"]),
        ("dose,größe\n1,5,30\n", ["row 2", "more cells"]),
        (PLAIN.replace("dose", "doze"), ['no column "dose"', '"doze"']),
        (PLAIN.replace("note", "dose"), ["2 columns"]),
        ("dose,größe\n", ["no rows"]),
        (PLAIN.replace(",a", ',"a'), ["row 2", "column 3", "quote"]),
    ],
    ids=range(10),
)
def test_a_doubtful_cell_is_an_error_that_says_where(tmp_path, data, words):
    refusal = check(tmp_path, data)
    assert refusal.returncode == 1 and all(word in refusal.stderr for word in ["data.csv", *words]), refusal.stderr


def test_the_decimal_mark_can_be_stated(tmp_path):
    assert (
        json.loads(check(tmp_path, PLAIN.replace("1200", '"1,200"'), decimal=".").stdout)["objective"][0]["A"] == ROWS
    )


def test_the_daemon_never_opens_a_path(agent):
    status, reply = agent.call(
        "PUT", "/v1/problems/p", {"dimension": 1, "objective": [{"type": "norm1", "A": {"csv": "data.csv"}}]}
    )
    assert status == 400 and "convene" in reply["error"]["message"]


def test_missing_numbers_under_the_header_are_not_taken_for_a_title(tmp_path):
    refusal = check(tmp_path, "dose,größe\nNA,NA\n#N/A,NaN\n3,4\n", columns=None)
    assert refusal.returncode == 1 and "row 2" in refusal.stderr, refusal.stderr


@pytest.mark.parametrize("data", ["dose\nmissing\n2\n3\n", "dose,größe\n12 mg,30 cm\n2,40\n3,50\n"])
def test_a_row_of_text_under_the_header_is_not_taken_for_the_header(tmp_path, data):
    refusal = check(tmp_path, data, columns=None)
    assert refusal.returncode == 1 and "row 2, column 1" in refusal.stderr, refusal.stderr


def test_letter_case_does_not_count_in_other_scripts(tmp_path):
    assert check(tmp_path, PLAIN.replace("größe", "ДОЗА"), columns=["dose", "доза"]).returncode == 0


def resolved(folder, item, **files):
    """One set, with each field read from the file of its name."""
    for name, text in files.items():
        (folder / f"{name}.csv").write_text(text)
    references = {name: {"csv": f"{name}.csv"} for name in files}
    group = "sets" if item["type"] == "box" else "objective"
    (folder / "part.json").write_text(json.dumps({"dimension": 3, group: [{**item, **references}]}))
    done = run(CLIENT, "check", "--print", folder / "part.json")
    return json.loads(done.stdout)[group][0] if done.returncode == 0 else None, done.stderr


PATIENTS = "name,dose,größe,event\nA,1.5,30,1\nB,2.25,40,0\nC,3,55,1\n"


@pytest.mark.parametrize(
    "last, kept, note",
    [
        ("Total,6.75,125,2", 3, "row 5 is left out"),
        ("SUMME:,6.8,125,", 3, "row 5 is left out"),
        ("All three,6.75,125,2", 3, "row 5 is left out"),
        ("\nTotal,6.75,125,2\nMean,2.25,41.7,0.67", 3, "row 7 is left out"),
        ("Mean,2.25,41.7,0.67\nSD,0.75,12.6,0.58\nMax,3,55,1", 3, "row 7 is left out"),
        ("Median,2.25,40,1\nMax,3,55,1", 5, '"Max" is used as data'),
        ("Total,6.75,41.7,2", 4, "used as data"),
        (",2.25,41.7,0.67", 4, "means"),
        ("Total,7,300,2", 4, "used as data"),
        (",6.75,125,2", 4, "no label"),
        ("D,6.75,60,1", 4, ""),
    ],
)
def test_a_labelled_row_of_sums_is_left_out_with_a_note(tmp_path, last, kept, note):
    done = check(tmp_path, f"{PATIENTS}{last}\n")
    term = json.loads(done.stdout)["objective"][0]
    assert (len(term["A"]), len(term["b"])) == (kept, kept)
    assert done.stderr.count(note) == 1 if note else done.stderr == ""


def test_a_row_that_is_named_like_the_others_or_asked_for_is_kept(tmp_path):
    done = check(tmp_path, "name,dose,größe\nP1,1,10\nP2,2,20\nP3,3,30\nP4,6,60\n")
    assert json.loads(done.stdout)["objective"][0]["b"] == [1, 2, 3, 6] and "used as data" in done.stderr
    (tmp_path / "b.csv").write_text("name,b\nA,1\nB,2\nTotal,3\n")
    term = {"type": "sum_squares", "b": {"csv": str(tmp_path / "b.csv"), "columns": "b", "all_rows": True}}
    done = run(CLIENT, "check", "--print", "-", text=json.dumps({"dimension": 3, "objective": [term]}))
    assert (json.loads(done.stdout)["objective"][0]["b"], done.stderr) == ([1, 2, 3], "")


def test_a_constraint_called_total_is_kept(tmp_path):
    path = tmp_path / "limits.csv"
    path.write_text("name,x,y,most\nA,1,0,50\nB,0,1,80\nTotal,1,1,130\n")
    rows = {"A": {"csv": str(path), "columns": ["x", "y"]}, "b": {"csv": str(path), "columns": "most"}}
    done = run(
        CLIENT, "check", "--print", "-", text=json.dumps({"dimension": 2, "sets": [{"type": "polyhedron", **rows}]})
    )
    assert json.loads(done.stdout)["sets"][0]["b"] == [50, 80, 130]


@pytest.mark.parametrize(
    "data",
    [
        '"code","dose","größe"\n"P1",10,1,5\n"P2",20,2,5\n',
        "id,dose,größe\n1,10,1,5\n2,20,2,5\n",
        'name,dose,größe\n"Ng, A",10,1.5,7\n"Li, B",20,2.5,8\n',
        "dose;größe\n10;15;7\n20;25;8\n",
    ],
)
def test_a_cell_too_many_is_not_taken_for_a_row_name_by_a_guess(tmp_path, data):
    refusal = check(tmp_path, data)
    assert refusal.returncode == 1 and "row_names" in refusal.stderr


@pytest.mark.parametrize("row_names, numbers", [(True, [15, 25]), (False, [10, 20])])
def test_row_names_can_be_stated(tmp_path, row_names, numbers):
    (tmp_path / "b.csv").write_text("dose;größe\n10;15;7\n20;25;8\n")
    term = {"type": "sum_squares", "b": {"csv": str(tmp_path / "b.csv"), "columns": "dose", "row_names": row_names}}
    done = run(CLIENT, "check", "--print", "-", text=json.dumps({"dimension": 2, "objective": [term]}))
    assert json.loads(done.stdout)["objective"][0]["b"] == numbers


@pytest.mark.parametrize("data", [",dose,größe\n0,1,2\n1,3,4\n", "0,1,2\n5,1,2\n6,3,4\n"])
def test_the_counters_of_pandas_get_a_note(tmp_path, data):
    assert "used as data" in resolved(tmp_path, {"type": "sum_squares"}, A=data)[1]


@pytest.mark.parametrize("b, line", [("b\n1\n2\n\n4\n", 4), ("1\n\n3\n4\n", 2), ('b\n""\n2\n3\n4\n', 2)])
def test_a_blank_line_in_one_column_is_ambiguous(tmp_path, b, line):
    term, refusal = resolved(tmp_path, {"type": "sum_squares"}, b=b)
    assert term is None and f"b.csv, line {line} is empty" in refusal


@pytest.mark.parametrize("b", ["b\n1\n2\n3\n\n\n", "b\r\r\n1\r\r\n2\r\r\n3\r\r\n", "\nb\n1\n2\n3"])
def test_blank_lines_that_shift_nothing_are_fine(tmp_path, b):
    assert resolved(tmp_path, {"type": "sum_squares"}, b=b)[0]["b"] == [1, 2, 3]


def test_files_whose_empty_rows_differ_do_not_pair_up(tmp_path):
    (tmp_path / "other.csv").write_text("dose,größe\n1,1\n2,2\n,\n3,3\n")
    refusal = check(tmp_path, "dose,größe\n1,1\n,\n2,2\n3,3\n", csv="other.csv")
    assert refusal.returncode == 1 and "pair up" in refusal.stderr


@pytest.mark.parametrize("columns", [["dose", "größe"], None])
@pytest.mark.parametrize(
    "data",
    [
        '"dose" "größe"\n"1" 1.5 30\n"2" -2.25 1200\n',
        '"dose","größe"\n"7",1.5,30\n"9",-2.25,1200\n',
        '"dose";"größe"\n"1";1,5;30\n"2";-2,25;1200\n',
        "dose\tgröße\n1\t1.5\t30\n2\t-2.25\t1200\n",
        "dose,größe\nMazda RX4,1.5,30\nFiat 128,-2.25,1200\n",
        '"dose" "größe"\n1.5 30\n-2.25 1200\n',
    ],
    ids=range(6),
)
def test_tables_as_r_writes_them(tmp_path, data, columns):
    term = json.loads(check(tmp_path, data, columns=columns).stdout)["objective"][0]
    assert (term["A"], term["b"]) == (ROWS, [1.5, -2.25])


@pytest.mark.parametrize("labels", ["event\nTRUE\nFALSE\nTRUE\n", "Yes\nno\nyes\n", "No\n1\n0\n1\n"])
def test_labels_may_be_words(tmp_path, labels):
    assert resolved(tmp_path, {"type": "logistic"}, labels=labels)[0]["labels"] == [1, 0, 1]


def test_an_infinite_or_empty_bound_is_none(tmp_path):
    box, _ = resolved(tmp_path, {"type": "box"}, lower="-Inf\n0\n-infinity\n", upper="most\ninf\n5\n+inf\n")
    assert (box["lower"], box["upper"]) == ([None, 0, None], [None, 5, None])
    assert "sign" in resolved(tmp_path, {"type": "box"}, lower="inf\n0\n1\n")[1]
    assert "not a number" in resolved(tmp_path, {"type": "sum_squares"}, b="inf\n0\n1\n")[1]
    (tmp_path / "units.csv").write_text("unit,most\na,\nb,5\n")
    part = {"dimension": 2, "sets": [{"type": "box", "upper": {"csv": str(tmp_path / "units.csv"), "columns": "most"}}]}
    assert json.loads(run(CLIENT, "check", "--print", "-", text=json.dumps(part)).stdout)["sets"][0]["upper"] == [
        None,
        5,
    ]
