"""Draw SDP-CUT's cuts and centres on a problem in two variables. This needs the extra `plot`."""

import numpy as np

import hybridopt

# Three matrix inequalities: a cubic curve, a disc and a half-plane.
F0 = [-np.eye(3), -1.3 * np.eye(2), np.array([-1.0])]
F1 = [np.array([[0, 1, 0], [1, 0, 0], [0, 0, 0.4]]), np.diag([1, -1]), np.array([1])]
F2 = [np.array([[0, 0, 1], [0, 0, 0.8], [1, 0.8, 0]]), np.array([[0, 1], [1, 0]]), np.array([0.9])]

problem = hybridopt.SDP.from_lmi([-1, -1.2], F0, [F1, F2])
result = hybridopt.solve(problem, "sdpcut")
hybridopt.plot(result, "sdpcut.png")
print(result.status, result.x)
assert result.status == "optimal"
