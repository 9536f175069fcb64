# A layer 1e-4 wide where the flow leaves
u_t + u_x = 1e-4 u_xx + 1
x in [0, 1]; u = 0 at x = 0, 1
t in [0, 0.5]
u = 0 at t = 0
