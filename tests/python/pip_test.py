"""pip installs the package into a new virtual environment, where the README's example runs. BUILD names the build folder."""
import os
import re
import subprocess
import sys
import tempfile
import unittest
import venv
from importlib.util import find_spec
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
OFFLINE = ["--quiet", "--no-index", "--no-cache-dir", "--disable-pip-version-check"]


@unittest.skipUnless(find_spec("pip"), "this Python has no pip")
class Pip(unittest.TestCase):
    def setUp(self) -> None:
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name).resolve()

    def assert_example_runs(self, *source: str) -> None:
        venv.create(self.folder / "venv", system_site_packages=True)
        python = str(self.folder / "venv" / "bin" / "python")
        subprocess.run([python, "-m", "pip", "install", *OFFLINE, *source], cwd=self.folder, check=True)
        example = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(encoding="utf-8"), re.DOTALL)[0]
        script = example + "\nprint(open('/proc/self/maps').read())"
        printed = subprocess.run([python, "-c", script], cwd=self.folder, check=True, stdout=subprocess.PIPE, text=True).stdout
        library, = set(re.findall(r"/.*libpetscsketch.*", printed))
        self.assertIn(self.folder, Path(library).parents)

    def test_from_a_wheel(self) -> None:
        reuse = ["--config-settings", f"build-dir={os.environ['BUILD']}"]
        subprocess.run([sys.executable, "-m", "pip", "wheel", *OFFLINE, "--no-deps", *reuse, str(ROOT)], cwd=self.folder, check=True)
        wheel, = self.folder.glob("*.whl")
        self.assert_example_runs(str(wheel))

    @unittest.skipUnless(os.environ.get("PETSCSKETCH_TEST_GIT"), "it compiles the last commit anew; set PETSCSKETCH_TEST_GIT=1")
    def test_from_a_git_url(self) -> None:
        self.assert_example_runs(f"git+{ROOT.as_uri()}")


if __name__ == "__main__":
    unittest.main()
