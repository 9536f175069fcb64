# A nonlinear Schrödinger equation in a box
i u_t = -Δu - 2|u|²u
x, y in [0, π]; u = 0 at x, y = 0, π
t in [0, 1]
u = (sin(x) + sin(2x)/2) sin(y) at t = 0
