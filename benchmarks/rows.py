"""The rows of the table: each function gives the work, what was measured, the target, and whether it is met."""


class Skipped(Exception):
    """Raised by a row that lacks its data or its peer, with what to do about it."""


def against(ours, peer):
    factor = peer / ours
    return f"{ours:.3g} s against {peer:.3g} s: {factor:.{0 if factor >= 10 else 2}f}×"


def ratio(label, measure, target):
    def row():
        ours, peer = measure()
        return label, against(ours, peer), f"{target}×", peer / ours >= target

    return row
