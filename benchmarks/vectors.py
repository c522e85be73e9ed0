"""summarize, exact Embedding and rerank, beside faiss, the first release and pyversity, all on one thread.

It needs `pip install faiss-cpu pyversity wordllama`, Debian's dataset-fashion-mnist, and the git history.
What lacks one of them is skipped. Run: python -m benchmarks vectors
"""

import gzip
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from functools import partial
from importlib.util import find_spec
from itertools import product
from pathlib import Path

import numpy as np

import metagreedy as mg
from benchmarks.measure import Targets, best_seconds, duration, in_fresh_process, peak_megabytes, print_table

ROOT = Path(__file__).parents[1]
RELEASE = "ba44ea5"
FASHION = Path("/usr/share/datasets/fashion-mnist/train-images-idx3-ubyte.gz")
# The same program runs on both versions of the package.
EXACT = """
import json, sys, time
import numpy as np
import metagreedy as mg
from benchmarks.measure import peak_megabytes

vectors = np.load(sys.argv[1])
mg.maximize(mg.Embedding(vectors[:1000]), vectors[:1000], 2)
started = time.perf_counter()
chosen = mg.maximize(mg.Embedding(vectors), vectors, 100)
print(json.dumps([time.perf_counter() - started, peak_megabytes(), chosen.items.tolist()]))
"""


def token_vectors() -> np.ndarray | None:
    """The 32,000 by 256 weights that come inside the wordllama package."""
    if (package := find_spec("wordllama")) is None:
        return None
    from safetensors.numpy import load_file

    (weights,) = load_file(Path(package.origin).parent / "weights" / "l2_supercat_256.safetensors").values()
    return weights.astype(np.float32)


def fashion_images() -> np.ndarray | None:
    if not FASHION.exists():
        return None
    pixels = np.frombuffer(gzip.decompress(FASHION.read_bytes()), np.uint8, offset=16)
    return pixels.reshape(-1, 28 * 28).astype(np.float32)


def generated(count: int, dimensions: int) -> np.ndarray:
    """Noise around 2,000 centres of uneven popularity, made without a second copy."""
    random = np.random.default_rng(0)
    centres, shares = random.standard_normal((2000, dimensions), np.float32), random.dirichlet(np.ones(2000))
    vectors = random.standard_normal((count, dimensions), np.float32)
    for block in np.array_split(vectors, 100):
        block += centres[random.choice(2000, len(block), p=shares)]
    return vectors


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def by_k_means(vectors: np.ndarray, k: int, metric: str) -> np.ndarray:
    """faiss with its defaults but for 10 rounds, and then the item nearest to each centre."""
    import faiss

    if metric == "cosine":
        vectors = vectors.copy()
        faiss.normalize_L2(vectors)
    means = faiss.Kmeans(
        vectors.shape[1], k, niter=10, spherical=metric == "cosine", min_points_per_centroid=1
    )
    means.train(vectors)
    return faiss.knn(means.centroids, vectors, 1)[1][:, 0]


def mean_to_closest(vectors: np.ndarray, items: np.ndarray, metric: str) -> float:
    """Both sides are judged here, in plain NumPy."""
    picks, best = vectors[items].astype(np.float64), []
    for block in np.array_split(vectors, 30):
        rows = block.astype(np.float64)
        if metric == "cosine":
            best.append((unit(rows) @ unit(picks).T).max(axis=1))
        else:
            squares = ((picks**2).sum(axis=1) - 2 * rows @ picks.T).min(axis=1) + (rows**2).sum(axis=1)
            best.append(np.sqrt(np.maximum(squares, 0)))
    return float(np.concatenate(best).mean())


def summaries(sets: dict[str, tuple[np.ndarray, str]], targets: Targets) -> None:
    def ours(vectors: np.ndarray, k: int, metric: str) -> np.ndarray:
        return mg.summarize(vectors, k, metric=metric).items

    rows = []
    for name, (vectors, metric) in sets.items():
        for choose in (ours, by_k_means):
            choose(vectors[:8000], 20, metric)
        for k in (100, 1000):
            seconds, picks = {ours: np.inf, by_k_means: np.inf}, {}
            for choose in [ours, by_k_means] * (3 if k == 100 else 1):
                started = time.perf_counter()
                picks[choose] = choose(vectors, k, metric)
                seconds[choose] = min(seconds[choose], time.perf_counter() - started)
            mine, theirs = (mean_to_closest(vectors, items, metric) for items in picks.values())
            rows.append((name, k, metric, f"{mine:.5g}", f"{theirs:.5g}", *map(duration, seconds.values())))
            lead = 100 * (mine / theirs - 1) * (1 if metric == "cosine" else -1)
            targets.at_least(f"summarize, {name}, k={k}: mean better than faiss by", lead, 0, "%")
            targets.at_least(
                f"summarize, {name}, k={k}: faster than faiss", seconds[by_k_means] / seconds[ours], 1
            )
    print_table(("Vectors", "k", "Metric", "Our mean", "faiss's mean", "Our time", "faiss's time"), rows)


def at_scale(count: int) -> tuple[float, float, float]:
    """Seconds, the process's peak megabytes, and the vectors'. Call it in a fresh process."""
    mg.summarize(generated(10_000, 128), 20)
    vectors = generated(count, 128)
    started = time.perf_counter()
    mg.summarize(vectors, 1000)
    return time.perf_counter() - started, peak_megabytes(), vectors.nbytes / 1e6


def scaling(targets: Targets) -> None:
    in_fresh_process(at_scale, 10_000)  # The compiler's memory is not the summary's.
    found = {count: in_fresh_process(at_scale, count) for count in (100_000, 1_000_000)}
    rows = [
        (f"{n:,}", duration(seconds), f"{peak:.0f} MB", f"{own:.0f} MB")
        for n, (seconds, peak, own) in found.items()
    ]
    print_table(("Generated vectors of 128, k=1,000", "Time", "Whole process", "The vectors"), rows)
    (small, _, _), (large, peak, own) = found.values()
    targets.at_most("summarize: time for 1,000,000 over 100,000", large / small, 12)
    targets.at_most("summarize: the process's memory over the vectors'", peak / own, 2)


def exact(vectors: np.ndarray, targets: Targets) -> None:
    archive = subprocess.run(["git", "archive", RELEASE, "src"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        print(f"Skipped exact Embedding: this checkout lacks the commit {RELEASE}.\n")
        return
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive.stdout)) as release:
        release.extractall(folder, filter="data")
        np.save(f"{folder}/vectors.npy", vectors)

        def run(source: str) -> list:
            environment = os.environ | {"PYTHONPATH": f"{source}/src"}
            command = [sys.executable, "-c", EXACT, f"{folder}/vectors.npy"]
            return json.loads(subprocess.check_output(command, cwd=ROOT, env=environment))

        (seconds, peak, picks), (old_seconds, old_peak, old_picks) = run(str(ROOT)), run(folder)
    assert picks == old_picks, "the picks differ from the release's"
    rows = [
        ("ours", duration(seconds), f"{peak:.0f} MB"),
        (RELEASE, duration(old_seconds), f"{old_peak:.0f} MB"),
    ]
    print_table(("Exact Embedding, 20,000 by 256, k=100, the same picks", "Time", "Whole process"), rows)
    targets.at_least(f"exact Embedding: faster than {RELEASE}", old_seconds / seconds, 8)
    targets.at_most("exact Embedding: memory", peak, 1000, " MB")


def reranking(vectors: np.ndarray, targets: Targets) -> None:
    """The candidates are what a search finds for each of 30 of the vectors. pyversity has no caps to keep."""
    from pyversity import diversify

    directions, rows = unit(vectors), []
    cosines = directions[np.random.default_rng(0).choice(len(vectors), 30)] @ directions.T
    for count, target in ((1000, 2), (100, 1)):
        found = [(vectors[top], row[top]) for row in cosines for top in [np.argsort(-row)[:count]]]
        documents = [
            f"document {number}" for number in np.random.default_rng(0).integers(count // 5, size=count)
        ]
        caps = {"": {}, ", 2 per document": {"categories": documents, "per_category": 2}}

        def each(rerank: partial, found: list = found) -> None:
            for candidates, relevance in found:
                rerank(candidates, relevance, 20)

        for (capped, options), rule in product(caps.items(), ("dpp", "mmr")):
            rivals = partial(mg.rerank, rule=rule, **options), partial(diversify, strategy=rule)
            ours, theirs = best_seconds(*(partial(each, rival) for rival in rivals))
            rows.append(
                (rule + capped, f"{count:,}", duration(ours / len(found)), duration(theirs / len(found)))
            )
            targets.at_least(
                f"rerank, {rule}{capped}, {count:,} candidates: faster than pyversity", theirs / ours, target
            )
    print_table(("Rule, k=20", "Candidates", "Ours", "pyversity"), rows)


def main() -> None:
    targets, tokens, images = Targets(), token_vectors(), fashion_images()
    sets = {"wordllama": (tokens, "cosine"), "Fashion-MNIST": (images, "euclidean")}
    missing = [name for name in sets if sets[name][0] is None]
    missing += [name for name in ("faiss", "pyversity") if find_spec(name) is None]
    if missing:
        print(f"Not installed, so skipped: {', '.join(missing)}.\n")
    if "faiss" not in missing:
        summaries({name: found for name, found in sets.items() if name not in missing}, targets)
    scaling(targets)
    if tokens is not None:
        exact(tokens[:20_000], targets)
        if "pyversity" not in missing:
            reranking(tokens, targets)
    targets.print()


if __name__ == "__main__":
    main()
