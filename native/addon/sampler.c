// SPDX-License-Identifier: MIT
/* Records where one thread runs, or when. Both are software events, which need no counter. */
#include <asm/perf_regs.h>
#include <errno.h>
#include <limits.h>
#include <linux/perf_event.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>
#include "addon.h"

#ifdef __aarch64__
#define ADDRESS_REGISTER PERF_REG_ARM64_PC
#else
#define ADDRESS_REGISTER PERF_REG_X86_IP
#endif

/* When it is full, the kernel drops records. That thins samples out, and biases no share. */
#define RING_BYTES 16384

/* What follows a record's header, in words. A switch has only the time. */
enum record_word {
	TIME = 1,
	REGISTERS_ABI,
	USER_ADDRESS
};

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

/* For the thread in argument 0. */
static napi_value open_event(struct call *call, struct perf_event_attr *attr)
{
	const size_t page_bytes = sysconf(_SC_PAGESIZE);
	const int any_cpu = -1, no_group = -1;
	struct sampler mapping, *sampler;
	uint32_t tid;
	int fd, error;

	if (!arg_u32(call, 0, &tid))
		return NULL;
	if (!tid || tid > INT_MAX)
		return throw_argument(call, 0, "a thread id");
	attr->size = sizeof(*attr);
	attr->type = PERF_TYPE_SOFTWARE;
	attr->sample_type |= PERF_SAMPLE_TIME;
	attr->use_clockid = true;
	attr->clockid = CLOCK_MONOTONIC;

	fd = syscall(SYS_perf_event_open, attr, (pid_t)tid, any_cpu, no_group,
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

static napi_value open_sampler(struct call *call)
{
	/* The register, since the sample's own address may be the kernel's. */
	struct perf_event_attr attr = {
		.config = PERF_COUNT_SW_CPU_CLOCK,
		.sample_type = PERF_SAMPLE_REGS_USER,
		.sample_regs_user = 1ULL << ADDRESS_REGISTER,
	};
	uint32_t period_ns;

	if (!arg_u32(call, 1, &period_ns))
		return NULL;
	attr.sample_period = period_ns;
	return open_event(call, &attr);
}

static napi_value open_switch_log(struct call *call)
{
	struct perf_event_attr attr = {
		.config = PERF_COUNT_SW_DUMMY,
		.context_switch = true,
		.sample_id_all = true,
	};

	return open_event(call, &attr);
}

/* Records wrap around the ring's end, but no aligned word does. */
static const uint64_t *word_of(const struct perf_event_mmap_page *page, uint64_t record, int index)
{
	uint64_t offset = (record + index * sizeof(uint64_t)) % page->data_size;

	return (const void *)((const char *)page + page->data_offset + offset);
}

static napi_value drain_sampler(struct call *call)
{
	struct sampler *sampler = arg_handle(call, 0, &sampler_type);
	const struct perf_event_header *header;
	struct perf_event_mmap_page *page;
	struct output output = {0};
	uint64_t head;

	if (!sampler)
		return NULL;
	page = sampler->page;
	head = __atomic_load_n(&page->data_head, __ATOMIC_ACQUIRE);
	for (uint64_t record = page->data_tail; record < head; record += header->size) {
		double pair[2];

		header = (const void *)word_of(page, record, 0);
		if (header->type == PERF_RECORD_SWITCH)
			pair[1] = !!(header->misc & PERF_RECORD_MISC_SWITCH_OUT) +
				  !!(header->misc & PERF_RECORD_MISC_SWITCH_OUT_PREEMPT);
		else if (header->type == PERF_RECORD_SAMPLE &&
			 *word_of(page, record, REGISTERS_ABI))
			pair[1] = *word_of(page, record, USER_ADDRESS);
		else
			continue;
		pair[0] = *word_of(page, record, TIME);
		if (append_output(&output, pair, sizeof(pair))) {
			drop_output(&output);
			return throw_errno(call->env, ENOMEM, "reading samples");
		}
	}
	__atomic_store_n(&page->data_tail, head, __ATOMIC_RELEASE);
	return finish_output(call->env, &output);
}

const struct function sampler_functions[] = {
	{"openSampler", open_sampler},
	{"openSwitchLog", open_switch_log},
	{"drainSampler", drain_sampler},
	{},
};
