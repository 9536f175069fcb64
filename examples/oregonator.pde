# The Oregonator, a model of the Belousov-Zhabotinsky reaction, with diffusion
u_t = d u_xx + 77.27(v + u (1 - 8.375e-6 u - v))
v_t = d v_xx + (w - (1 + u) v)/77.27
w_t = d w_xx + 0.161(u - w)
d = 0.01; x in [0, 1]; u_x = v_x = w_x = 0 at x = 0, 1
t in [0, 60]
u = 1 at t = 0; v = 2 + cos(πx)/2 at t = 0; w = 3 at t = 0
