# Two phases that separate, by the Cahn-Hilliard equation
u_t = (u³ - u - u_xx/1000)_xx/100
x in [-1, 1], periodic
t in [0, 12]
u = sin(4πx)⁵/5 - 0.8 sin(πx) at t = 0
