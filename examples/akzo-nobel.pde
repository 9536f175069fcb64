# The medical Akzo Nobel problem of the Bari test set: an antibody enters tissue until t = 5
u_t = (z - 1)⁴ u_zz/16 + (z - 1)³ u_z/8 - 100u v
v_t = -100u v
z in [0, 1]; u = 2(t < 5) at z = 0; u_z = 0 at z = 1
t in [0, 20]
u = 0 at t = 0; v = 1 at t = 0
