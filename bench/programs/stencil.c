// SPDX-License-Identifier: MIT
/* Heat along a rod, as an ordinary OpenMP program: a barrier ends each step. */
#include <stdio.h>
#include <stdlib.h>

#define CELLS 20000
#define DEFAULT_STEPS 2000

static double rods[2][CELLS];

int main(int argc, char **argv)
{
	const int steps = argc > 1 ? atoi(argv[1]) : DEFAULT_STEPS;

	for (int cell = 0; cell < CELLS; cell++)
		rods[0][cell] = rods[1][cell] = 1 + cell % 100;

#pragma omp parallel
	for (int step = 0; step < steps; step++) {
		const double *old = rods[step % 2];
		double *new = rods[(step + 1) % 2];

#pragma omp for
		for (int cell = 1; cell < CELLS - 1; cell++)
			new[cell] = (old[cell - 1] + old[cell + 1]) / 2;
	}
	printf("%f\n", rods[steps % 2][CELLS / 2]);
	return 0;
}
