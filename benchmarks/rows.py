"""The rows of the table: each function gives the work, what was measured, the target, and whether it is met."""


def ratio(label, measure, target):
    def row():
        ours, peer = measure()
        return label, f"{ours:.3g} s against {peer:.3g} s: {peer / ours:.0f}×", f"{target}×", peer / ours >= target

    return row
