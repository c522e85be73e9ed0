"""The forecast for logs without ratings: MovieLens with its ratings dropped, beside popularity and EASE."""

from scipy.sparse import eye_array

import metagreedy as mg
from benchmarks.ahead import KNOWN, RATINGS, ease, scored, shown, top_ten, users
from benchmarks.measure import Targets, print_table


def main() -> None:
    rows, targets = [], Targets()
    for name in RATINGS:
        with_genres, *ratings = users(name, 0)
        training, others = ((each > 0).astype(float) for each in ratings)
        weights = ease(training)
        for genres, films in (("yes", with_genres), ("no", mg.GenreRatings(eye_array(with_genres.n_items)))):
            model = mg.fit(films, training, k=10, core=0, ahead=True)
            for amount in KNOWN:
                known = shown(others, amount, 0)
                lists = [top_ten(training.sum(axis=0), known), top_ten(known @ weights, known)]
                lists.append([each.items for each in model.personalize_ahead_batch(known)])
                # `scored` divides by a top rating of 5.
                found = [scored(films, 5 * (others - known), each) for each in lists]
                rows.append([name, genres, amount, *(f"{value:.3f} ({hits:.2f})" for value, hits in found)])
                what = f"{name}, genres: {genres}, {amount} known, above popularity"
                targets.at_least(what, 100 * (found[2][0] / found[0][0] - 1), 0, "%")
    print_table(("Score (precision), k = 10", "Genres", "Known", "Popularity", "EASE's top k", "Ahead"), rows)
    targets.print()
