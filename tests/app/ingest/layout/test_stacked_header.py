import pytest

DATA = "1.5,2.5,3.5\n4.5,5.5,6.5\n7.5,8.5,9.5\n"
IMPORT_IDS = ",".join(f'"{{""ImportId"":""QID{n}""}}"' for n in (1, 2, 3))


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("a,b,c\nfloat,int,double", "a|b|c"),
        ("a,b,c\ncontinuous,continuous,continuous\n,,", "a|b|c"),
        ("a,b,c\nkg/ha,kg/ha,t/acre", "a|b|c"),
        ("Q1,Q2,Q3\nAge?,Weight?,Height?", "Q1|Q2|Q3"),
        ("Q1,Q2,Q3\nYour age in years,Rate our speed,Rate our price", "Q1|Q2|Q3"),
        (f"Q1,Q2,Q3\nHow old are you?,Speed,Price\n{IMPORT_IDS}", "Q1|Q2|Q3"),
        (
            f"Duration (in seconds),Q2,Q3\nDuration (in seconds),Speed,Price\n{IMPORT_IDS}",
            "Duration (in seconds)|Q2|Q3",
        ),
        ("Your age in years,Rate our speed,Rate our price\nQ1,Q2,Q3", "Q1|Q2|Q3"),
        ("Age,Rate us,\nResponse,Speed,Price", "Age|Speed|Price"),
        ("Age,Rate us,\n,Speed,Price", "Age|Speed|Price"),
        ("Age,Height,Weight\nResponse,Response,Response", "Age|Height|Weight"),
        ("left,,right\nmean,sd,mean", "left mean|left sd|right mean"),
        ("left,left,right\nmean,sd,mean", "left mean|left sd|right mean"),
        ("TOA5,station,CR1000\na,b,c\nmV,mV,Deg C\nAvg,Avg,Smp", "a|b|c"),
        ("Export,,\na,a,b", "a|a_2|b"),
    ],
)
def test_the_names_are_found_in_a_header_of_several_lines(read, header, names):
    table = read(f"{header}\n{DATA}")
    assert "|".join(table.features) == names
    assert table.points.tolist() == [[1.5, 2.5, 3.5], [4.5, 5.5, 6.5], [7.5, 8.5, 9.5]]
    assert table.warnings


@pytest.mark.parametrize(
    "header",
    [
        "a\tgroup\tb\tbatch\tkind\nc\td\tcontinuous\tc\t0 1\n\t\t\tmeta\tclass\n",
        "a\tgroup\tb\tbatch\tkind\nc\td\tc\tc\td\n\t\t\ti\tc\n",
        "C#a\tD#group\tC#b\tmC#batch\tcD#kind\n",
    ],
)
def test_oranges_types_and_flags_give_the_roles(read, header):
    table = read(header + "1.5\t1\t2.5\t7\t0\n3.5\t2\t4.5\t8\t1\n")
    assert (table.features, table.points.tolist()) == (["a", "b"], [[1.5, 2.5], [3.5, 4.5]])
    assert (table.label_column, table.labels) == ("kind", ["0", "1"])


def test_the_three_lines_of_grouped_columns_from_pandas(read):
    table = read(",x,x,y\n,mean,sd,mean\nsite,,,\n7,1.5,2.5,3.5\n9,4.5,5.5,6.5\n")
    assert (table.features, table.row_ids) == (["x mean", "x sd", "y mean"], ["7", "9"])


def test_a_survey_with_questions_over_their_parts(read):
    header = "Respondent ID,Age,Rate us,,Town\n,Response,Speed,Price,Open-Ended Response\n"
    table = read(header + "118,31,4,5,Ulm\n119,45,2,3,Ulm\n")
    assert (table.features, table.row_ids) == (["Age", "Speed", "Price"], ["118", "119"])


def test_skip_rows_takes_the_names_from_one_line(read):
    assert read("Q1,Q2,Q3\nA?,B?,C?\n" + DATA, skip_rows=1).features == ["A?", "B?", "C?"]


@pytest.mark.parametrize("header", [",a,b", "a,a,b"])
def test_a_first_row_with_a_stray_word_is_no_part_of_the_header(refusal, header):
    assert "'oops' at line 2" in refusal(f"{header}\n0,oops,2\n{DATA}")


def test_the_blank_over_row_names_does_not_call_for_a_second_line(read):
    assert read(f",a,b\nname,float,float\n{DATA}").features == ["a", "b"]


def test_a_title_neither_names_the_index_of_pandas_nor_makes_types_of_short_names(read):
    table = read("Report,March,\n,a,b\n0,1.5,2\n1,2.5,3\n2,3.5,5\n3,4.5,7\n")
    assert (table.features, table.row_ids) == (["a", "b"], ["0", "1", "2", "3"])
    assert read("Site,Ulm,North\nc,d,t\n" + DATA).features == ["c", "d", "t"]
