"""The Python of one page. It reads the path of a block's file, runs that, and answers 0 or 1."""

import os
import sys
import traceback
from pathlib import Path


def main():
    state = Path(os.environ["DOCS_STATE"])
    answers = os.fdopen(os.dup(1), "w")
    with (state / "output").open("ab") as output:
        os.dup2(output.fileno(), 1)
        os.dup2(output.fileno(), 2)
    names = {"__name__": "__main__"}
    for line in sys.stdin:
        variables = (state / "variables").read_text().split("\0")[:-1]
        os.environ.clear()
        os.environ.update(variable.split("=", 1) for variable in variables)
        os.chdir(os.environ["PWD"])
        path, status = Path(line.strip()), 0
        try:
            exec(compile(path.read_text(), path, "exec"), names)
        except Exception:
            traceback.print_exc()
            status = 1
        print(status, file=answers, flush=True)


if __name__ == "__main__":
    main()
