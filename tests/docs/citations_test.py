"""-citations lists the papers of the methods that ran, once each, and no others. The argument is the build folder."""
import re
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

BUILD = Path(sys.argv[1])
SOURCE = Path(__file__).resolve().parents[2] / "src" / "sys" / "citations.hpp"
KEY = re.compile(r"@\w+\{([^,]+),")
OURS = set(KEY.findall(SOURCE.read_text()))
SRHT = "balabanov2022block"


class Citations(unittest.TestCase):
    def check(self, command: str, *expected: str) -> None:
        tutorial, *options = command.split()
        with tempfile.NamedTemporaryFile("r") as listing:
            subprocess.run([str(BUILD / "tutorials" / tutorial), *options, "-citations", listing.name], check=True, capture_output=True)
            self.assertCountEqual([key for key in KEY.findall(listing.read()) if key in OURS], expected)

    def test_low_rank_types(self) -> None:
        self.check("choose_solver -lra_sketch_mat_type gaussian", "halko2011finding")
        self.check("choose_solver -lra_sketch_mat_type blocksrht -lra_block_krylov", "halko2011finding", "musco2015randomized", SRHT)
        self.check("choose_solver -lra_sketch_mat_type gaussian -lra_type singleview", "tropp2019streaming")
        self.check("choose_solver -lra_type incremental", "brand2006fast")
        self.check("kernel_nystrom -lra_type rpcholesky", "chen2022randomly", "epperly2024embrace")

    def test_a_plugin_cites_only_when_it_is_used(self) -> None:
        plugin = f"plugin_svd -dll_append {BUILD}/lib/libpetscsketch.so -svd_type"
        self.check(f"{plugin} cross")
        self.check(f"{plugin} sketch -svd_sketch_plan lanczos", "wu2000thick")

    def test_least_squares_and_bases(self) -> None:
        self.check("least_squares -ksp_type sketchls -ksp_sketchls_mat_type sparsesign", "epperly2024fast")
        self.check("sketch", SRHT, "balabanov2022randomized")


if __name__ == "__main__":
    unittest.main(argv=sys.argv[:1], verbosity=2)
