# Nikolaevskiy's equation, which is chaotic
u_t = u_xx/10 + u_xxxx + u_xxxxxx - u u_x
x in [0, 32π], periodic; t in [0, 300]
u = cos(x/16) (1 + sin((x - 1)/16)) at t = 0
