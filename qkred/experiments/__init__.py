"""The public verbs: certify, analyze, resume, plan and exact."""
