// SPDX-License-Identifier: MIT
/* An MPI job: each rank integrates its part of a curve, and a sum over all ranks ends each step. */
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>

int main(int argc, char **argv)
{
	long steps, points;
	double total = 0;
	int rank, ranks;

	if (argc != 3 && argc != 4) {
		fprintf(stderr, "usage: %s STEPS POINTS_IN_A_STEP [FIRST_COMMAND]\n", argv[0]);
		return 2;
	}
	steps = atol(argv[1]);
	points = atol(argv[2]);
	MPI_Init(&argc, &argv);
	MPI_Comm_rank(MPI_COMM_WORLD, &rank);
	MPI_Comm_size(MPI_COMM_WORLD, &ranks);
	if (argc == 4 && system(argv[3]))
		return 1;
	for (long step = 0; step < steps; step++) {
		double part = 0;

		for (long point = rank; point < points * ranks; point += ranks) {
			double x = (point + 0.5) / (points * ranks);

			part += 4 / (1 + x * x) / (points * ranks);
		}
		MPI_Allreduce(&part, &total, 1, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
	}
	if (rank == 0)
		printf("done: %f\n", total);
	fflush(stdout);
	return MPI_Finalize();
}
