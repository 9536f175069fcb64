# The Kuramoto-Sivashinsky equation, as Kassam and Trefethen pose it
u_t = -u_xx - u_xxxx - (u²)_x/2
x in [0, 32π], periodic
t in [0, 30]
u = cos(x/16) (1 + sin(x/16)) at t = 0
