"""Run benchmarks by name, each in a process of its own: python -m benchmarks [NAME ... | all]."""

import os
import subprocess
import sys

from benchmarks import reference

NAMES = ("peers", "scaling", "startup", "quality", "reading", "embedding_memory", "service", "cluster")
_NEED_NO_DATA = ("peers", "startup", "embedding_memory")

asked = NAMES if sys.argv[1:] == ["all"] else sys.argv[1:] or NAMES[:3]
if unknown := set(asked) - set(NAMES):
    sys.exit(f"no benchmark is called {unknown.pop()}; choose from {', '.join(NAMES)} or all")
for name in asked:
    print(f"## {name}\n", flush=True)
    if name not in _NEED_NO_DATA and not reference.FOLDER.is_dir():
        print(f"Skipped: {reference.ABSENT}\n")
        continue
    one_thread = {"OMP_NUM_THREADS": "1", "NUMBA_NUM_THREADS": "1"} if name == "peers" else {}
    program = f"from benchmarks.{name} import main; main()"
    subprocess.run([sys.executable, "-c", program], env=os.environ | one_thread, check=True)
