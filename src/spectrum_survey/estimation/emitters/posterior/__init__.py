"""One emitter's posterior over the ground, for readings that no exact model fits."""
