# Three bound solitons, whose modulus has the period π/4
u_t = i u_xx + 18i|u|²u
x in [-32, 32], periodic
t in [0, 1]
u = sech(x) at t = 0
