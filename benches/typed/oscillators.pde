# A chain of van der Pol oscillators
X_t = Y; Y_t = X_xx + 2(1 - X²) Y - X
x in [0, 100], periodic; t in [0, 50]
X = exp(-(x - 50)²) at t = 0; Y = 0 at t = 0
