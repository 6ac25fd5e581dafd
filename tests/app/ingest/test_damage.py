"""However a file is damaged, it gives a sound table or a refusal."""

import random

import numpy as np
import pytest

from app.ingest import IngestError, Limits
from app.matching.gaps import stored_values
from tests.support.files import zipped

BANNER = b"%%MatrixMarket matrix "
FILES = {
    "sparse matrix": BANNER + b"coordinate real symmetric\n3 3 3\n1 1 1.5\n3 1 -2e3\n3 2 4\n",
    "dense matrix": BANNER + b"array real general\n2 2\n1.5\n2.5\n3.5\n4.5\n",
    "sparse arff": b"@relation r\n@attribute a real\n@attribute k {x,'y'}\n@data\n{0 1,1 x}\n{}\n",
    "zip": zipped({"a.csv": "a,b\n1,2\n3,4\n"}),
    "lists": b'id,a\np,"[1.5, 2, nan]"\nq,"[3 4 5]"\nr,"{1,2,3}"\n',
    "orange": b"a\tb\tk\nc\tc\td\n\t\tclass\n1\t2\tx\n3\t4\ty\n",
    "grouped header": b",x,x,y\n,a,b,a\nsite,,,\n7,1.5,2.5,3.5\n9,4.5,5.5,6.5\n",
    "keyed json": b'{"p": {"a": 1234, "b": [1, 2]}, "q": {"a": 5678, "b": [3, 4]}}',
}
SPLINTERS = [
    b"",
    b"0",
    b"-1",
    b"9" * 12,
    b"1e400",
    b"nan",
    *(bytes([c]) for c in b",\n\"'{}[]\0\xff"),
]


@pytest.mark.parametrize("kind", FILES)
def test_a_damaged_file_is_read_soundly_or_refused(read, kind):
    rng, content, n_read = random.Random(0), FILES[kind], 0
    for _ in range(150):
        at = rng.randrange(len(content))
        damaged = content[:at] + rng.choice(SPLINTERS) + content[at + rng.randrange(3) :]
        try:
            table = read(damaged, limits=Limits(max_cells=10_000))
        except IngestError:
            continue
        n_read += 1
        n_rows, n_features = table.points.shape
        assert np.isfinite(stored_values(table.points)).all()
        assert len(set(table.features)) == n_features
        assert all(len(each) == n_rows for each in (table.labels, table.row_ids) if each)
    assert 0 < n_read < 150
