# Chemotaxis: cells gather into a steady spike at one end.
n_t = n_xx - (n c_x)_x; 0 = c_xx - c + n
x in [0, 4]; t in [0, 1000]; n_x = c_x = 0 at x = 0, 4
n = 5 + cos(πx/4) at t = 0
report mass = integral(n); report peak = n at x = 0
