"""Rows of who, item and score, to tasks for `GenreRatings` and `FacilityLocation`."""
