"""`drue` and `hybrid`, which run a trained network."""
