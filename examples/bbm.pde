# A solitary wave of Benjamin, Bona and Mahony's equation.
u_t + u_x + u u_x - u_xxt = 0; x in [-50, 80], periodic; t in [0, 20]
c = 1.5; w = 3(c - 1) sech^2(sqrt(1 - 1/c) (x - c t)/2)
u = w at t = 0; exact u = w
report energy = integral(u^2 + u_x^2)
