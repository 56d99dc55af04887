"""The paper: algorithms 2 to 5 and the selections, as functions of arrays and parameters."""
