# Broydé's closed form, fitted to the eddy-current solution: good to about 3 %.
model: analytic
