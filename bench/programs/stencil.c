// SPDX-License-Identifier: MIT
/* Heat along a rod, as an ordinary OpenMP program: a barrier ends each step. */
#include <stdio.h>

#define CELLS 20000
#define STEPS 2000

static double rods[2][CELLS];

int main(void)
{
	for (int cell = 0; cell < CELLS; cell++)
		rods[0][cell] = rods[1][cell] = 1 + cell % 100;

#pragma omp parallel
	for (int step = 0; step < STEPS; step++) {
		const double *old = rods[step % 2];
		double *new = rods[(step + 1) % 2];

#pragma omp for
		for (int cell = 1; cell < CELLS - 1; cell++)
			new[cell] = (old[cell - 1] + old[cell + 1]) / 2;
	}
	printf("%f\n", rods[STEPS % 2][CELLS / 2]);
	return 0;
}
