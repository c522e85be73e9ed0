"""From users' ratings to sparse rows of scores, one row per user and genre that they rated."""

import numpy as np

from metagreedy.kernels.jit import LARGEST, Array, kernel

# row starts, sorted columns, values
Sparse = tuple[Array, Array, Array]


@kernel
def compress(dense: Array) -> tuple[Sparse, bool]:
    """CSR arrays of a dense matrix, and whether all its values are usable."""
    count, usable = 1, True
    for row in range(dense.shape[0]):
        for column in range(dense.shape[1]):
            count += dense[row, column] != 0
            usable &= (dense[row, column] >= 0) & (dense[row, column] <= LARGEST)
    starts, columns, values = np.zeros(len(dense) + 1, np.int64), np.empty(count, np.int32), np.empty(count)
    at = 0
    for row in range(dense.shape[0]):
        for column in range(dense.shape[1]):
            columns[at], values[at] = column, dense[row, column]
            at += dense[row, column] != 0
        starts[row + 1] = at
    return (starts, columns[:at], values[:at]), usable


@kernel
def split_by_genre(
    ratings: Sparse, genre_starts: Array, genres: Array, n_genres: int
) -> tuple[Sparse, Array, Array]:
    """One task's rows, each row's top rating, and its weight: the genre's share of the user's ratings."""
    user_starts, films, stars = ratings
    users, entries = len(user_starts) - 1, 0
    for at in range(user_starts[-1]):
        entries += genre_starts[films[at] + 1] - genre_starts[films[at]]
    most_rows = min(users * n_genres, entries)
    starts, tops, weights = np.zeros(most_rows + 1, np.int64), np.zeros(most_rows), np.empty(most_rows)
    items, scores = np.empty(entries, np.int32), np.empty(entries)
    counts, cursors, row = np.zeros(n_genres, np.int64), np.empty(n_genres, np.int64), 0
    for user in range(users):
        first_row, labels = row, 0
        for at in range(user_starts[user], user_starts[user + 1]):
            for link in range(genre_starts[films[at]], genre_starts[films[at] + 1] if stars[at] > 0 else 0):
                counts[genres[link]] += 1
                labels += 1
        for genre in range(n_genres):
            if counts[genre]:
                cursors[genre], starts[row + 1] = starts[row], starts[row] + counts[genre]
                weights[row], counts[genre] = counts[genre] / (labels * users), 0
                row += 1
        for at in range(user_starts[user], user_starts[user + 1]):
            for link in range(genre_starts[films[at]], genre_starts[films[at] + 1] if stars[at] > 0 else 0):
                place = cursors[genres[link]]
                items[place], scores[place], cursors[genres[link]] = films[at], stars[at], place + 1
        for each in range(first_row, row):
            top = 0.0
            for place in range(starts[each], starts[each + 1]):
                top = max(top, scores[place])
            tops[each] = top
    return (starts[: row + 1], items[: starts[row]], scores[: starts[row]]), tops[:row], weights[:row]
