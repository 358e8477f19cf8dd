"""The checkers of the manual pass what is right, and fail on each kind of fault."""
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path
from typing import Dict

import console

CHECK_DOCS = Path(__file__).resolve().parents[2] / "scripts" / "check_docs.py"
PAGE = "/** Sets it.\n\n    Collective.\n    \\param n the size\n    \\param[out] f a callback */\n"
FUNCTION = "PETSCSKETCH_EXTERN PetscErrorCode SetIt(PetscInt n,\n  PetscErrorCode (*f)(Mat, void *));\n"
PROJECT = {
    "include/a.h": PAGE + FUNCTION,
    "src/a/a.cpp": 'Read("-a_size");',
    "docs/reference/a.md": "# The `A` class\n\n`-a_size <n>`\n\n```sh\n# comment\nrun `-a_hidden` [x](nowhere.md)\n```\n",
    "README.md": "[A](docs/reference/a.md#the-a-class), [far](https://example.org/a.md), `f[0](x)`\n",
}


class Coverage(unittest.TestCase):
    def check(self, changes: Dict[str, str], fault: str) -> None:
        with tempfile.TemporaryDirectory() as root:
            for name, text in {**PROJECT, **changes}.items():
                Path(root, name).parent.mkdir(parents=True, exist_ok=True)
                Path(root, name).write_text(text)
            result = subprocess.run([sys.executable, CHECK_DOCS, root], capture_output=True, text=True)
        self.assertEqual((result.returncode, result.stdout.strip()), (int(bool(fault)), fault))

    def test_a_complete_manual_passes(self) -> None:
        self.check({}, "")

    def test_a_function_needs_a_whole_manual_page(self) -> None:
        for before in ("\n", "/* Sets it. */\n", "/** \\file */\n"):
            self.check({"include/a.h": before + FUNCTION}, "include/a.h:2: SetIt() has no manual page")
        self.check({"include/a.h": PAGE + FUNCTION + FUNCTION.replace("Set", "Get")}, "include/a.h:8: GetIt() has no manual page")
        self.check({"include/a.h": PAGE.replace("Collective.", "") + FUNCTION},
                   "include/a.h:6: SetIt() does not say whether it is collective")
        self.check({"include/a.h": PAGE.replace("] f", "] g") + FUNCTION}, "include/a.h:6: SetIt() does not describe its parameter f")

    def test_an_option_needs_an_entry(self) -> None:
        for option in ("-a_siz", "-a_size2", "-a_hidden"):
            self.check({"src/a/b.hpp": f'\nRead("{option}");'}, f"src/a/b.hpp:2: the option {option} is not in docs/reference")

    def test_a_link_needs_a_target(self) -> None:
        self.check({"docs/b.md": "[a](a.md)"}, "docs/b.md:1: there is no file a.md")
        self.check({"docs/b.md": "[`a`](reference/a.md#comment)"}, "docs/b.md:1: a.md has no heading #comment")
        self.check({"docs/b.md": "# Here\n[a](#here) [b](#there)"}, "docs/b.md:2: b.md has no heading #there")


class Console(unittest.TestCase):
    def passes(self, block: str) -> bool:
        return not console.faults(f"Text.\n\n```console\n{block}\n```\n")

    def test_commands_share_a_shell_and_may_span_lines(self) -> None:
        self.assertTrue(self.passes("$ a=one\n$ cat > f <<END\n$a\nEND\n$ cat \\\n  f\none\n$ echo 'x\ny'\nx\ny"))

    def test_dots_stand_for_lines(self) -> None:
        self.assertTrue(self.passes("$ seq 5\n...\n2\n3\n..."))
        for shown in ("...\n2\n4\n...", "1\n2", "...\n5\n6", ""):
            self.assertFalse(self.passes(f"$ seq 5\n{shown}"), shown)

    def test_only_times_and_rounding_may_differ(self) -> None:
        shown = "rank 20, error 1.25e-03, left 3e-15, 0.52 s"
        self.assertTrue(self.passes(f"$ echo 'rank  20, error 1.26e-03, left 8e-14, 7.1 s'\n{shown}"))
        for old, new in (("20", "21"), ("1.25", "1.28"), ("1.25", "-1.25"), ("3e-15", "3e-08"), ("3e-15", "nan"), ("rank", "size")):
            self.assertFalse(self.passes(f"$ echo '{shown.replace(old, new)}'\n{shown}"), new)

    def test_a_command_fails_only_if_the_page_shows_a_refusal(self) -> None:
        self.assertTrue(self.passes("$ echo 'petscsketch: no' >&2; false\npetscsketch: no"))
        for block in ("$ false\n...", "$ false | cat", "$ exit\n$ true"):
            self.assertFalse(self.passes(block), block)


if __name__ == "__main__":
    unittest.main()
