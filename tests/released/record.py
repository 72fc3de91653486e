"""Records a release for the tests in this folder, which then hold every later change against it.

From the root of a checkout, with the release installed or first on PYTHONPATH, and redis-server at hand:

    python -m tests.released.record 0.2.0 [PART ...]
"""

import argparse
import importlib
from pathlib import Path

import hetsched

PARTS = ("grants", "stores", "logs", "studies", "surface")

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("version")
    parser.add_argument("parts", nargs="*", default=PARTS, help=f"of {', '.join(PARTS)}; by default all")
    arguments = parser.parse_args()
    folder = Path(__file__).parent / arguments.version
    folder.mkdir(exist_ok=True)
    for part in arguments.parts:
        print(f"recording the {part} of {Path(hetsched.__file__).parent}")
        importlib.import_module(f"tests.released.record_{part}").record(folder)
