"""The default planner, which spends the budget for the least map error."""
