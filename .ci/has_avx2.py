"""Exit with 0 if this processor can run code for AVX2 with fused multiply-add."""

import sys

from llvmlite.binding import get_host_cpu_features

features = get_host_cpu_features()
sys.exit(not (features.get("avx2") and features.get("fma")))
