# A soliton in a driven, lossy cavity, by the Lugiato-Lefever equation
u_t = -(1 + 4i)u + i u_xx + i|u|²u + 2.2
x in [-20, 20], periodic
t in [0, 20]
u = i √8 sech(2x) at t = 0
