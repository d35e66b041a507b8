# The eddy-current field solution.
model: eddy
