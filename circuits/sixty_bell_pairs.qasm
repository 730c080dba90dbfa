// Sixty Bell pairs, for a whole chip: 60 ebits.
//   qkred run circuits/sixty_bell_pairs.qasm --a 0-59 --b 60-119 --backend fake_fez
OPENQASM 2.0;
include "qelib1.inc";
qreg alice[60];
qreg bob[60];
h alice;
cx alice, bob;
