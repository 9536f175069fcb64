# Spinodal decomposition, by the Cahn-Hilliard equation.
u_t = Δ(u^3 - u - Δu)
x, y in [0, 50], periodic; t in [0, 100]
u = 0.1 random(5) at t = 0
report mass = mean(u); report energy = mean((1 - u^2)^2/4 + |∇u|^2/2)
