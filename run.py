"""Run epimarkov from a fresh clone, in a virtual environment that this script makes and keeps in .venv.

python run.py COMMAND ...    the same as: epimarkov COMMAND ...
python run.py test ...       the tests; further arguments go to pytest
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
HOME = ROOT / ".venv"
PYTHON = HOME / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def install(extras: str) -> None:
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    receipt = HOME / f"installed-{extras}"
    if receipt.exists() and receipt.read_text() == wanted:
        return
    print(f"Installing epimarkov into {HOME} ...", file=sys.stderr, flush=True)
    if not PYTHON.exists():
        venv.create(HOME, with_pip=True)
    pip = [PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    if subprocess.call([*pip, "--editable", f".[{extras}]"], cwd=ROOT, stdout=sys.stderr):
        sys.exit(f"The installation failed. Check the connection, delete {HOME} and try again.")
    receipt.write_text(wanted)


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036 - this is what tells people with an older one.
        sys.exit("epimarkov needs Python 3.11 or later.")
    if arguments[:1] == ["test"]:
        install("all,test")
        return subprocess.call([PYTHON, "-m", "pytest", "--numprocesses=auto", *arguments[1:]], cwd=ROOT)
    install("all")
    return subprocess.call([PYTHON, "-m", "epimarkov", *arguments])


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
