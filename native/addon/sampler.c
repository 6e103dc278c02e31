// SPDX-License-Identifier: MIT
/* Samples one thread's user registers on its CPU-time clock, which needs no hardware counter. */
#include <asm/perf_regs.h>
#include <errno.h>
#include <limits.h>
#include <linux/perf_event.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>
#include "addon.h"

#define BIT(number) (1ULL << (number))

/* The general registers and the instruction pointer. The kernel writes them in this order. */
#ifdef __aarch64__
#define REGISTERS (BIT(PERF_REG_ARM64_PC + 1) - 1)
#define ADDRESS_INDEX PERF_REG_ARM64_PC
#else
#define REGISTERS ((BIT(PERF_REG_X86_IP + 1) - 1) | (0xffULL << PERF_REG_X86_R8))
#define ADDRESS_INDEX PERF_REG_X86_IP
#endif
#define NR_REGISTERS __builtin_popcountll(REGISTERS)

/* When it is full, the kernel drops samples. That thins them out and biases no share. */
#define RING_BYTES 32768

struct sampler {
	struct perf_event_mmap_page *page;
	size_t mapped_bytes;
};

static void release_sampler(void *resource)
{
	struct sampler *sampler = resource;

	munmap(sampler->page, sampler->mapped_bytes);
	free(sampler);
}

static const struct handle_type sampler_type = {"sampler", release_sampler};

static napi_value open_sampler(struct call *call)
{
	struct perf_event_attr attr = {
		.size = sizeof(attr),
		.type = PERF_TYPE_SOFTWARE,
		.config = PERF_COUNT_SW_CPU_CLOCK,
		.sample_type = PERF_SAMPLE_REGS_USER,
		.sample_regs_user = REGISTERS,
	};
	const size_t page_bytes = sysconf(_SC_PAGESIZE);
	const int any_cpu = -1, no_group = -1;
	struct sampler mapping, *sampler;
	uint32_t tid, period_ns;
	int fd, error;

	if (!arg_u32(call, 0, &tid) || !arg_u32(call, 1, &period_ns))
		return NULL;
	if (!tid || tid > INT_MAX)
		return throw_argument(call, 0, "a thread id");
	attr.sample_period = period_ns;

	fd = syscall(SYS_perf_event_open, &attr, (pid_t)tid, any_cpu, no_group,
		     PERF_FLAG_FD_CLOEXEC);
	if (fd < 0)
		return throw_errno(call->env, errno, "perf_event_open");
	mapping.mapped_bytes = page_bytes + (page_bytes > RING_BYTES ? page_bytes : RING_BYTES);
	mapping.page = mmap(NULL, mapping.mapped_bytes, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
	error = errno;
	/* The mapping keeps the event alive. */
	close(fd);
	if (mapping.page == MAP_FAILED)
		return throw_errno(call->env, error, "mapping a sampler's ring");

	sampler = malloc(sizeof(*sampler));
	if (!sampler) {
		munmap(mapping.page, mapping.mapped_bytes);
		return throw_errno(call->env, ENOMEM, "allocating a sampler");
	}
	*sampler = mapping;
	return new_handle(call->env, &sampler_type, sampler);
}

/* Records wrap around the ring's end, but no aligned word does. */
static const void *word_at(const struct perf_event_mmap_page *page, uint64_t position)
{
	return (const char *)page + page->data_offset + position % page->data_size;
}

static int append_sample(struct output *output, const struct perf_event_mmap_page *page,
			 uint64_t position)
{
	const uint64_t *abi = word_at(page, position + sizeof(struct perf_event_header));
	uint64_t first = position + sizeof(struct perf_event_header) + sizeof(*abi);
	uint64_t words[1 + NR_REGISTERS];

	if (*abi == PERF_SAMPLE_REGS_ABI_NONE)
		return 0;
	for (int i = 0; i < NR_REGISTERS; i++)
		words[1 + i] = *(const uint64_t *)word_at(page, first + i * sizeof(uint64_t));
	words[0] = words[1 + ADDRESS_INDEX];
	return append_output(output, words, sizeof(words));
}

static napi_value drain_sampler(struct call *call)
{
	struct sampler *sampler = arg_handle(call, 0, &sampler_type);
	struct output output = {0};
	napi_value result;
	uint64_t head;

	if (!sampler)
		return NULL;
	head = __atomic_load_n(&sampler->page->data_head, __ATOMIC_ACQUIRE);
	for (uint64_t position = sampler->page->data_tail; position < head;) {
		const struct perf_event_header *header = word_at(sampler->page, position);

		if (header->type == PERF_RECORD_SAMPLE &&
		    append_sample(&output, sampler->page, position)) {
			drop_output(&output);
			return throw_errno(call->env, ENOMEM, "reading samples");
		}
		position += header->size;
	}
	__atomic_store_n(&sampler->page->data_tail, head, __ATOMIC_RELEASE);

	result = new_object(call->env);
	set_property(call->env, result, "sampleBytes",
		     new_number(call->env, (1 + NR_REGISTERS) * sizeof(uint64_t)));
	set_property(call->env, result, "samples", finish_output(call->env, &output));
	return result;
}

const struct function sampler_functions[] = {
	{"openSampler", open_sampler},
	{"drainSampler", drain_sampler},
	{},
};
