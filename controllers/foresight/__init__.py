"""How `rule` looks ahead, where a run in merit order has missed a limit or shed load."""
