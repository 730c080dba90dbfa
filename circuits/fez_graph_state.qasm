// A graph state on all 156 qubits of ibm_fez, with a CZ on every coupler but the 7 that are dead in fake_fez.
// Across the two colours of the lattice it holds 64 ebits. experiments/fez_graph_state.toml names that cut.
OPENQASM 2.0;
include "qelib1.inc";
qreg q[156];
h q;
// layer 1
cz q[2],q[3]; cz q[4],q[5]; cz q[6],q[7]; cz q[8],q[9]; cz q[10],q[11]; cz q[12],q[13];
cz q[14],q[15]; cz q[16],q[23]; cz q[18],q[31]; cz q[19],q[35]; cz q[20],q[21]; cz q[25],q[37];
cz q[26],q[27]; cz q[28],q[29]; cz q[33],q[39]; cz q[36],q[41]; cz q[38],q[49]; cz q[42],q[43];
cz q[45],q[46]; cz q[47],q[57]; cz q[51],q[52]; cz q[53],q[54]; cz q[56],q[63]; cz q[58],q[71];
cz q[59],q[75]; cz q[61],q[62]; cz q[64],q[65]; cz q[66],q[67]; cz q[72],q[73]; cz q[76],q[81];
cz q[79],q[93]; cz q[82],q[83]; cz q[84],q[85]; cz q[86],q[87]; cz q[88],q[89]; cz q[91],q[98];
cz q[94],q[95]; cz q[97],q[107]; cz q[99],q[115]; cz q[100],q[101]; cz q[102],q[103]; cz q[105],q[117];
cz q[108],q[109]; cz q[110],q[111]; cz q[113],q[114]; cz q[116],q[121]; cz q[118],q[129]; cz q[123],q[136];
cz q[124],q[125]; cz q[126],q[127]; cz q[130],q[131]; cz q[132],q[133]; cz q[135],q[139]; cz q[138],q[151];
cz q[142],q[143]; cz q[144],q[145]; cz q[146],q[147]; cz q[152],q[153]; cz q[154],q[155];
// layer 2
cz q[0],q[1]; cz q[3],q[16]; cz q[5],q[6]; cz q[7],q[8]; cz q[11],q[18]; cz q[13],q[14];
cz q[17],q[27]; cz q[21],q[22]; cz q[23],q[24]; cz q[25],q[26]; cz q[29],q[38]; cz q[30],q[31];
cz q[34],q[35]; cz q[39],q[53]; cz q[41],q[42]; cz q[43],q[56]; cz q[44],q[45]; cz q[47],q[48];
cz q[49],q[50]; cz q[51],q[58]; cz q[54],q[55]; cz q[57],q[67]; cz q[60],q[61]; cz q[62],q[63];
cz q[65],q[66]; cz q[69],q[78]; cz q[70],q[71]; cz q[73],q[79]; cz q[74],q[75]; cz q[77],q[85];
cz q[83],q[84]; cz q[87],q[97]; cz q[89],q[90]; cz q[91],q[92]; cz q[93],q[94]; cz q[96],q[103];
cz q[101],q[116]; cz q[104],q[105]; cz q[109],q[118]; cz q[111],q[112]; cz q[113],q[119]; cz q[114],q[115];
cz q[117],q[125]; cz q[121],q[122]; cz q[123],q[124]; cz q[127],q[137]; cz q[128],q[129]; cz q[131],q[138];
cz q[133],q[134]; cz q[136],q[143]; cz q[140],q[141]; cz q[145],q[146]; cz q[147],q[148]; cz q[149],q[150];
cz q[151],q[152];
// layer 3
cz q[1],q[2]; cz q[3],q[4]; cz q[7],q[17]; cz q[9],q[10]; cz q[11],q[12]; cz q[15],q[19];
cz q[21],q[36]; cz q[22],q[23]; cz q[24],q[25]; cz q[29],q[30]; cz q[33],q[34]; cz q[37],q[45];
cz q[40],q[41]; cz q[43],q[44]; cz q[46],q[47]; cz q[48],q[49]; cz q[50],q[51]; cz q[52],q[53];
cz q[55],q[59]; cz q[61],q[76]; cz q[63],q[64]; cz q[65],q[77]; cz q[67],q[68]; cz q[69],q[70];
cz q[71],q[72]; cz q[73],q[74]; cz q[78],q[89]; cz q[81],q[82]; cz q[83],q[96]; cz q[85],q[86];
cz q[87],q[88]; cz q[90],q[91]; cz q[92],q[93]; cz q[95],q[99]; cz q[98],q[111]; cz q[101],q[102];
cz q[103],q[104]; cz q[105],q[106]; cz q[107],q[108]; cz q[109],q[110]; cz q[112],q[113]; cz q[119],q[133];
cz q[120],q[121]; cz q[122],q[123]; cz q[125],q[126]; cz q[127],q[128]; cz q[129],q[130]; cz q[131],q[132];
cz q[134],q[135]; cz q[137],q[147]; cz q[141],q[142]; cz q[143],q[144]; cz q[148],q[149]; cz q[150],q[151];
cz q[153],q[154];
