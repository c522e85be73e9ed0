"""How much memory a piece of work takes."""

import tracemalloc


def extra_memory(work):
    work()  # Compiling allocates too.
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
