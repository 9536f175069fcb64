# Burgers's equation, after Basdevant and others (1986): a front 0.003 wide forms at x = 0
u_t + u u_x = (0.01/π) u_xx
x in [-1, 1]; u = 0 at x = -1, 1
t in [0, 1]
u = -sin(πx) at t = 0
