HEADER = """% A comment
@RELATION flowers
@attribute 'petal width' REAL
@attribute colour {1, 2}
@attribute height integer
@attribute kind {'wild rose', 'it\\'s tame'}
@data
"""


def test_declared_types_decide_the_roles(read):
    table = read(HEADER + "1.5,1,10,'wild rose'\n% aside\n?, 2, 20, 'it\\'s tame'\n2.5,1,30,?\n")
    assert table.features == ["petal width", "height"]
    assert table.points.tolist() == [[1.5, 10], [2, 20], [2.5, 30]]
    assert table.labels == ["wild rose", "it's tame", ""]


def test_faults_are_refused_with_their_cause(refusal):
    assert "Line 9 has 3 cells" in refusal(HEADER + "1,1,1,a\n1,1,1\n")
    assert "Sparse ARFF" in refusal(HEADER + "{0 1.5, 3 a}\n")
    assert "@data" in refusal(HEADER.replace("@data", ""))
