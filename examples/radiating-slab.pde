# Half of a hot steel plate that cools by radiation, in SI units.
ρ c T_t = k T_xx; ρ = 7850; c = 600; k = 30; ε = 0.8; σ = 5.670374e-8
x in [0, 0.05]; t in [0, 3600]; T = 1400 at t = 0
T_x = 0 at x = 0; -k T_x = ε σ (T^4 - 300^4) at x = 0.05
report surface = T at x = 0.05; report core = T at x = 0
