"""Usage: seeds.py FOLDER. Writes small valid files for the fuzzers to start from, in a folder for each parser."""
import gzip
import struct
import sys
from pathlib import Path


def npy(descr: str, fortran: bool, shape: str, size: int) -> bytes:
    header = f"{{'descr': '{descr}', 'fortran_order': {fortran}, 'shape': ({shape}), }}\n".encode()
    return b"\x93NUMPY\x01\x00" + struct.pack("<H", len(header)) + header + bytes(range(size))


MAT, VEC = 1211216, 1211214
BANNER = b"%%MatrixMarket matrix "
SEEDS = {
    "idx": [struct.pack(">4B3i", 0, 0, 8, 3, 2, 2, 2) + bytes(8), struct.pack(">4B2i4f", 0, 0, 13, 2, 2, 2, 1, 2, 3, 4)],
    "npy": [npy("<f8", False, "2, 3", 48), npy(">c8", True, "2, 2", 32), npy("|b1", False, "2, 2, 2", 8), npy("<f2", False, "4,", 8)],
    "petsc": [struct.pack(">10i3d2i3d", MAT, 3, 3, 3, 2, 0, 1, 0, 2, 1, 7, 8, 9, VEC, 3, 1, 2, 3),
              struct.pack(">4q4f", MAT, 2, 2, -1, 1, 2, 3, 4), struct.pack(">7q2d", MAT, 2, 2, 1, 0, 1, 1, 5, 6)],
    "matrix_market": [BANNER + b"coordinate real general\n% a\n2 3 2\n1 1 1.5\n2 3 -1D2\n",
                      BANNER + b"coordinate pattern symmetric\n2 2 1\n2 1\n",
                      BANNER + b"array complex hermitian\n2 2\n1 0\n2 5\n3 0\n", BANNER + b"array integer skew-symmetric\n3 3\n1\n2\n3\n"],
    "libsvm": [b"# a\n7\n+1 qid:3 1:0.5 3:2 # b\n\n-1 0:1 2:-4\n"],
    "table": [b"title\na;b\n1,5;\"2\"\r\n3;4e1\n;;\n", b",0,1\n0,1.5,2\n1,#N/A,4\n", b"1 0.3+003\n4\t5d0 # c\n",
              "1\t\u22122\n3\t4\n".encode("utf-16")],
}
SEEDS["gzip"] = [gzip.compress(files[0]) for files in SEEDS.values()] + [gzip.compress(b"1 2\n") * 2]

for parser, files in SEEDS.items():
    folder = Path(sys.argv[1]) / parser
    folder.mkdir(parents=True, exist_ok=True)
    for number, contents in enumerate(files):
        (folder / f"seed{number}").write_bytes(contents)
