// SPDX-License-Identifier: MIT
// Short parallel loops on TBB's pool, one after another.
#include <cmath>
#include <cstdlib>
#include <vector>
#include <tbb/parallel_for.h>

int main(int argc, char **argv)
{
	std::vector<double> cells(20000, 2);

	for (long step = argc > 1 ? atol(argv[1]) : 1000; step > 0; step--)
		tbb::parallel_for(size_t(0), cells.size(),
				  [&](size_t cell) { cells[cell] = std::sqrt(cells[cell] + 1); });
	return cells[0] < 1;
}
