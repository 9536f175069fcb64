# The trap of ground-state.pde is shaken. Start it with `--from`, on that run's saved file.
i u_t = -u_xx/2 + (x - a sin(2t))^2/2 u + β |u|^2 u; β = 313.71; a = 0.5
x in [-16, 16], periodic; t in [0, 5]
report centre = integral(x |u|^2); report mass = integral(|u|^2)
