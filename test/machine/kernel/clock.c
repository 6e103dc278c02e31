/*
 * Time, chance, and whose move it is. Each CPU is a coroutine, which runs in no time until it
 * waits. Only a stall makes it wait inside the scheduler, so that other CPUs meet it there.
 */
#include "machine.h"

#define STACK_BYTES (256 << 10)
#define SAVED_REGISTERS 6
#define MOST_LOCK_TRIES 1000000

struct cpu cpus[MOST_CPUS], *this_cpu = cpus;
u64 now_ns = BOOT_NS;
u32 nr_stalled;
const void *ctx;

static struct event **heap;
static u32 heap_size, heap_room;
static void *main_stack_pointer;
/* Stands for this CPU while none moves, so that looking at a map stalls nobody. */
static struct cpu onlooker;

/* SplitMix64. */
u64 random_below(u64 limit)
{
	u64 bits = scenario.seed += 0x9e3779b97f4a7c15;

	bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
	bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
	return (unsigned __int128)(bits ^ bits >> 31) * limit >> 64;
}

static void put_at(u32 position, struct event *event)
{
	heap[position] = event;
	event->position = position;
}

static void settle(u32 position, struct event *event)
{
	for (; position > 1 && event->due_ns < heap[position / 2]->due_ns; position /= 2)
		put_at(position, heap[position / 2]);
	for (u32 child; (child = 2 * position) <= heap_size; position = child) {
		child += child < heap_size && heap[child + 1]->due_ns < heap[child]->due_ns;
		if (event->due_ns <= heap[child]->due_ns)
			break;
		put_at(position, heap[child]);
	}
	put_at(position, event);
}

void cancel_event(struct event *event)
{
	if (event->position && event->position <= --heap_size)
		settle(event->position, heap[heap_size + 1]);
	event->position = 0;
	if (!event->is_raised)
		return;
	for (struct event **link = &event->cpu->raised;; link = &(*link)->next_raised) {
		if (*link == event) {
			*link = event->next_raised;
			break;
		}
	}
	event->is_raised = false;
}

void set_event(struct event *event, struct cpu *cpu, u64 due_ns, void (*handler)(struct event *))
{
	cancel_event(event);
	*event = (struct event){.due_ns = due_ns, .cpu = cpu, .handler = handler};
	if (++heap_size >= heap_room)
		heap = realloc(heap, (heap_room = 2 * heap_size) * sizeof(*heap));
	settle(heap_size, event);
}

struct event *take_interrupt(void)
{
	struct event *event = this_cpu->raised;

	if (event)
		cancel_event(event);
	return event;
}

/* swapcontext() makes a system call each time, and would take most of a run. */
__attribute__((naked, noinline)) static void switch_stacks(void **saved, void *next)
{
	asm("push %rbp; push %rbx; push %r12; push %r13; push %r14; push %r15;"
	    "mov %rsp, (%rdi); mov %rsi, %rsp;"
	    "pop %r15; pop %r14; pop %r13; pop %r12; pop %rbx; pop %rbp; ret");
}

void start_cpu(struct cpu *cpu, void (*run)(void))
{
	void **top = allocate(STACK_BYTES) + STACK_BYTES;

	top[-2] = run;
	cpu->stack_pointer = top - 2 - SAVED_REGISTERS;
	set_event(&cpu->move, cpu, now_ns, NULL);
}

void set_context(void)
{
	ctx = this_cpu->in_interrupt ? NULL : &this_cpu->current->stack[1];
}

static void raise_interrupt(struct event *event)
{
	struct event **link = &event->cpu->raised;

	while (*link)
		link = &(*link)->next_raised;
	*link = event;
	event->is_raised = true;
	rouse(event->cpu, 0);
}

void run_until(u64 end_ns)
{
	while (heap_size && heap[1]->due_ns <= end_ns) {
		struct event *event = heap[1];

		cancel_event(event);
		now_ns = event->due_ns;
		if (event->handler) {
			raise_interrupt(event);
		} else {
			this_cpu = event->cpu;
			switch_stacks(&main_stack_pointer, this_cpu->stack_pointer);
		}
	}
	now_ns = end_ns;
	this_cpu = &onlooker;
}

static void pause_until(u64 due_ns)
{
	if (due_ns != NEVER)
		set_event(&this_cpu->move, this_cpu, due_ns, NULL);
	switch_stacks(&this_cpu->stack_pointer, main_stack_pointer);
}

/* Or until it is roused. */
void wait_until(u64 due_ns)
{
	this_cpu->is_interruptible = true;
	pause_until(due_ns);
	this_cpu->is_interruptible = false;
}

void rouse(struct cpu *cpu, u64 delay_ns)
{
	if (cpu->is_interruptible && (!cpu->move.position || now_ns + delay_ns < cpu->move.due_ns))
		set_event(&cpu->move, cpu, now_ns + delay_ns, NULL);
}

static void stall_until(u64 due_ns)
{
	long budget = loop_budget;

	nr_stalled++;
	pause_until(due_ns);
	nr_stalled--;
	loop_budget = budget;
	set_context();
}

/* One turn of a loop that waits for a stalled CPU. */
void wait_for(const struct cpu *holder, u32 *tries)
{
	if (holder == this_cpu || ++*tries > MOST_LOCK_TRIES)
		fail("deadlock: CPU %u waits for CPU %u", this_cpu->id, holder->id);
	stall_until(max(holder->move.due_ns, now_ns) + 1 + random_below(50));
}

void take_lock(struct cpu **holder)
{
	maybe_stall();
	for (u32 tries = 0; *holder;)
		wait_for(*holder, &tries);
	*holder = this_cpu;
}

/* Mostly as long as a cache miss, and now and then as if a hypervisor had taken the CPU. */
void maybe_stall(void)
{
	static u64 chances_left;
	u64 longest_ns;

	if (!scenario.stall_interval || chances_left--)
		return;
	chances_left = random_below(2 * scenario.stall_interval);
	longest_ns = random_below(8) ? 1000 : random_below(32) ? 30000 : 2000000;
	stall_until(now_ns + 1 + random_below(longest_ns));
}
