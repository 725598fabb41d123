import subprocess
import sys

from it2cfnn import __version__


def test_the_version_is_printed():
    command = [sys.executable, "-m", "it2cfnn", "--version"]
    assert subprocess.check_output(command, text=True) == f"it2cfnn {__version__}\n"
