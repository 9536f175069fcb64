# Robertson's stiff kinetics, with diffusion
u_t = d u_xx + r; v_t = d v_xx - r - q; w_t = d w_xx + q
r = 1e4 v w - 0.04u; q = 3e7 v²; d = 0.02
x in [0, 1]; u_x = v_x = w_x = 0 at x = 0, 1
t in [0, 1000]
u = 1 + sin(2πx)/2 at t = 0; v = w = 0 at t = 0
