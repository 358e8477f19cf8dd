"""Usage: console.py PAGE

Runs the `console` blocks of a page of the manual, in one shell and an empty folder, and compares what they print with what the page
shows. `$ ` starts a command, and a line `...` stands for any lines. Spacing, times and rounding may differ.
"""
import math
import re
import subprocess
import sys
import tempfile
from decimal import Decimal
from pathlib import Path
from typing import List, NamedTuple, Optional, Tuple

NUMBER = re.compile(r"((?<![\w.])[-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?)")
TIME_UNIT = re.compile(r" ?(s|ms|seconds)\b")
ROUNDING_ERROR = 1e-10  # two numbers below this count as equal
REFUSAL = re.compile(r"^petscsketch: |PETSC ERROR", re.M)


class Example(NamedTuple):
    command: str
    shown: List[str]


def is_complete(command: str) -> bool:
    """False inside a quotation, a here-document or a continued line."""
    return not command.endswith("\\") and not subprocess.run(["bash", "-n"], input=command, capture_output=True, encoding="utf-8").stderr


def parse(page: str) -> List[Example]:
    examples = []
    for block in re.findall(r"^```console\n(.*?)^```", page, re.M | re.S):
        if not block.startswith("$ "):
            raise ValueError(f"A console block starts with a command:\n{block}")
        for part in re.split(r"^\$ ", block, flags=re.M)[1:]:
            command, *lines = part.splitlines()
            while lines and not is_complete(command):
                command += "\n" + lines.pop(0)
            examples.append(Example(command, lines))
    return examples


def same_number(shown: str, printed: str, unit: str) -> bool:
    """`unit` is the text that follows. Rounding can move the last digit of a real number, and the iteration that meets a tolerance."""
    a, b = float(shown), float(printed)
    if TIME_UNIT.match(unit):
        return True
    if unit.startswith(" iterations"):
        return math.isclose(a, b, rel_tol=0.1, abs_tol=1)
    if shown.lstrip("+-").isdigit():
        return a == b or max(abs(a), abs(b)) < ROUNDING_ERROR
    last_digit = 10.0 ** int(Decimal(shown).as_tuple().exponent)
    return math.isclose(a, b, rel_tol=1e-6, abs_tol=1.5 * last_digit) or max(abs(a), abs(b)) < ROUNDING_ERROR


def same_line(shown: str, printed: str) -> bool:
    a, b = (NUMBER.split(" ".join(line.split())) for line in (shown, printed))
    return a[::2] == b[::2] and all(map(same_number, a[1::2], b[1::2], a[2::2]))


def same_output(shown: List[str], printed: List[str]) -> bool:
    if not shown:
        return not any(line.strip() for line in printed)
    if shown[0].strip() == "...":
        return any(same_output(shown[1:], printed[skipped:]) for skipped in range(len(printed) + 1))
    return bool(printed) and same_line(shown[0], printed[0]) and same_output(shown[1:], printed[1:])


def run(examples: List[Example]) -> List[Tuple[Optional[int], str]]:
    """The exit status and the output of each command. One that the shell did not reach has no status."""
    script = "set -o pipefail\n" + "".join(f"{example.command}\nprintf '\\0%d\\0' $?\n" for example in examples)
    with tempfile.TemporaryDirectory() as folder:
        shell = subprocess.run(["bash", "-c", script], cwd=folder, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
                               stderr=subprocess.STDOUT, encoding="utf-8")
    parts = shell.stdout.split("\0")
    results: List[Tuple[Optional[int], str]] = [(int(status), output) for output, status in zip(parts[::2], parts[1::2])]
    return results + [(None, parts[-1])] * (len(examples) - len(results))


def faults(page: str) -> List[str]:
    examples = parse(page)
    found = [] if examples else ["The page has no console block."]
    for (command, shown), (status, output) in zip(examples, run(examples)):
        text = "\n".join(shown)
        should_fail = bool(REFUSAL.search(text))
        if status is None or bool(status) != should_fail or not same_output(shown, output.splitlines()):
            found.append(f"$ {command}\n--- the page shows\n{text}\n--- it printed, with exit status {status}\n{output}")
    return found


if __name__ == "__main__":
    sys.exit("\n".join(faults(Path(sys.argv[1]).read_text(encoding="utf-8"))) or 0)
