# The standing soliton of Dujardin and Lacroix-Violet's paper
i u_t = -u_xx - 4|u|²u
x in [-50, 50]; u = 0 at x = -50, 50
t in [0, 5]
u = sech(x)/√2 at t = 0
exact u = exp(i t) sech(x)/√2
