import warnings

import pytest

from it2cfnn import read_table


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """Read text or bytes from a file. Any warning must be the expected one."""
    path = tmp_path_factory.mktemp("tables") / "data.csv"

    def read(content, warns=None, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            table = read_table(path, **options)
        said = " ".join(str(warning.message) for warning in caught)
        assert warns in said if warns else not said
        return table

    return read
