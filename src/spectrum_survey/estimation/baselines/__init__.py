"""`knn`, `idw` and `multikernel`, which have no uncertainty of their own."""
