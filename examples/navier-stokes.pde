# Two-dimensional flow, in vorticity and stream function.
w_t = ν Δw + ψ_x w_y - ψ_y w_x; Δψ = -w; ν = 0.01
x, y in [-π, π], periodic; t in [0, 10]
w = sin(x) cos(2y) + cos(3x + y) + sin(y)/2 at t = 0
report energy = integral(|∇ψ|^2)/2; report enstrophy = integral(w^2)/2
