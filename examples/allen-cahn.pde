# Kassam and Trefethen's metastable Allen-Cahn equation. One front is left, near tanh(x/√0.02)
u_t = u_xx/100 + u - u³
x in [-1, 1]; u = x at x = -1, 1
t in [0, 70]
u = 0.53x - 0.47 sin(3πx/2) at t = 0
