"""Static output feedback: plants, their norms, a stabilising start, and the design by nonlinear SDP."""
