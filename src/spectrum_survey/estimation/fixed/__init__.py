"""`bayes` and `kriging`, on a radio model that the mission gives."""
