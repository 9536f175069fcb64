# A Gaussian packet that swings and breathes in a harmonic well
i u_t = -u_xx + x²u
x in [-12, 12]; u = 0 at x = -12, 12
t in [0, 2]
u = exp(-(x - 3)²) at t = 0
w = (3 - exp(-4i t))/2
s = cos(2t) + 2i sin(2t)
exact u = exp(-i t - (x²(2 cos(2t) + i sin(2t))/2 - 6x - 18i sin(2t))/s - 9)/√w
