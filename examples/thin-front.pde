# Fronts that form at once, and then stay
u_t = u_xx + 1e4 (u - u³)
x in [0, 1]; u_x = 0 at x = 0, 1
t in [0, 1]
u = cos(3πx)/2 + 0.1 at t = 0
