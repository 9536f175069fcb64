# A soliton of the Korteweg-de Vries equation
u_t + u u_x + u_xxx = 0
x in [-20, 20], periodic
t in [0, 2]
u = 3c sech(sqrt(c) (x + 4)/2)^2 at t = 0
c = 4
exact u = 3c sech(sqrt(c) (x + 4 - c t)/2)^2
