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
