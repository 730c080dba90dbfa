"""Whether any state could have given the counts, under the measurements that were recorded.

Every test of entanglement trusts the measurements, and reads data that fit no state as strong entanglement. So each
protocol looks for a misfit, and `rule.misfit` says for all of them what it does to a bound.
"""
