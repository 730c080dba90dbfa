"""The tables and figures of Yi, Li and Zhu, "Certifying entanglement dimensionality by k-reduction moments"."""
