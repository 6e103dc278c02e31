// SPDX-License-Identifier: MIT
#include <err.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <time.h>

#include "workload.h"

uint64_t now_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * NS_PER_S + now.tv_nsec;
}

struct timespec timespec_of(uint64_t ns)
{
	return (struct timespec){.tv_sec = ns / NS_PER_S, .tv_nsec = ns % NS_PER_S};
}

void *map_zeroed(size_t bytes, int sharing)
{
	void *memory = mmap(NULL, bytes, PROT_READ | PROT_WRITE, sharing | MAP_ANONYMOUS, -1, 0);

	if (memory == MAP_FAILED)
		err(1, "cannot map %zu bytes; use a smaller block or fewer threads", bytes);
	return memory;
}

uint32_t *identity_order(size_t count)
{
	uint32_t *items = calloc(count, sizeof(*items));

	if (!items)
		err(1, "cannot allocate %zu entries", count);
	for (size_t i = 0; i < count; i++)
		items[i] = i;
	return items;
}

void shuffle(uint32_t *items, size_t count, uint64_t seed)
{
	/* POSIX fixes nrand48's sequence, so a seed means the same everywhere. */
	unsigned short state[3] = {0x330e, seed, seed >> 16};

	for (size_t left = count; left > 1; left--) {
		size_t chosen = nrand48(state) % left;
		uint32_t item = items[chosen];

		items[chosen] = items[left - 1];
		items[left - 1] = item;
	}
}
