function mpc = shared_bus
% Two units on each bus, with unequal reactive ranges.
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
	1	0	0	5	0	1.02	100	1	30	0;
	1	60	0	20	-10	1.02	100	1	200	0;
	2	30	0	4	-2	1.02	100	1	50	0;
	2	30	0	12	-30	1.02	100	1	50	0;
];
%	fbus	tbus	r	x	b	rateA	rateB	rateC	ratio	angle	status	angmin	angmax
mpc.branch = [
	1	2	0.01	0.08	0.02	200	0	0	0	0	1	-360	360;
	1	3	0.02	0.1	0.02	200	0	0	0	0	1	-360	360;
	2	3	0.015	0.09	0.02	200	0	0	0	0	1	-360	360;
];
%	model	startup	shutdown	n	values
mpc.gencost = [
	2	0	0	3	0.01	15	0;
	2	0	0	3	0.02	29	50;
	2	0	0	3	0.03	30	0;
	2	0	0	3	0.05	28	0;
];
