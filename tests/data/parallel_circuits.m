function mpc = parallel_circuits
% branch-4 runs beside branch-2, the other way round, and its rating binds.
mpc.version = '2';
mpc.baseMVA = 100;
%	bus_i	type	Pd	Qd	Gs	Bs	area	Vm	Va	baseKV	zone	Vmax	Vmin
mpc.bus = [
	1	3	0	0	0	0	1	1	0	110	1	1.05	0.95;
	2	2	20	5	0	0	1	1	0	110	1	1.05	0.95;
	3	1	100	30	0	0	1	1	0	110	1	1.05	0.95;
];
%	bus	Pg	Qg	Qmax	Qmin	Vg	mBase	status	Pmax	Pmin
mpc.gen = [
	1	60	0	100	-100	1.02	100	1	200	0;
	2	60	0	100	-100	1.02	100	1	200	0;
];
%	fbus	tbus	r	x	b	rateA	rateB	rateC	ratio	angle	status	angmin	angmax
mpc.branch = [
	1	2	0.01	0.08	0.02	200	0	0	0	0	1	-360	360;
	1	3	0.02	0.1	0.02	200	0	0	0	0	1	-360	360;
	2	3	0.015	0.09	0.02	200	0	0	0	0	1	-360	360;
	3	1	0.03	0.2	0	25	0	0	0	0	1	-360	360;
];
%	model	startup	shutdown	n	values
mpc.gencost = [
	2	0	0	3	0.02	20	50;
	2	0	0	3	0.03	30	0;
];
