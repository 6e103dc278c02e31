/* What the program can see of user space: a thread's registers, its code and its mappings. */
#include "machine.h"

#define EFAULT 14
#define PRIVATE_MAPPINGS 100
/* Natively, OpenMP jobs that lose 70 to 93% of their time have 63 to 73% of their samples there. */
#define PERCENT_AFTER_PAUSE 80

static const u8 code[] = {0x90, 0x90, 0x90, 0x90, 0xf3, 0x90, 0x90, 0x90};

/* At an interrupt. Ranks poll as MPI's do, with no PAUSE. */
void save_registers(struct thread *thread)
{
	bool paused = thread->is_spinning && !thread->process->load->rank_threads &&
		      random_below(100) < PERCENT_AFTER_PAUSE;

	thread->regs.ip = (u64)code + (paused ? 6 : 2);
	thread->registers[0] = paused ? thread->rounds : random_below(1ULL << 32);
}

long bpf_probe_read_user(void *to, u32 bytes, const void *from)
{
	if (from < (void *)code || from + bytes > (void *)code + sizeof(code))
		return -EFAULT;
	return bpf_probe_read_kernel(to, bytes, from);
}

struct walk {
	struct vm_area_struct mapping;
	struct file file;
	bool has_shared_memory;
};

/* Mappings are one byte long. The shared one comes last. */
int bpf_iter_task_vma_new(struct bpf_iter_task_vma *kept, struct task_struct *p, u64 from)
{
	static struct super_block memory;
	struct process *process = thread_of(p)->process;
	struct walk *walk = *(struct walk **)kept = calloc(1, sizeof(*walk));

	process->shared_memory = (struct inode){.i_mode = S_IFREG, .i_sb = &memory};
	walk->file.f_inode = &process->shared_memory;
	walk->mapping.vm_end = from;
	walk->has_shared_memory = process->load->rank_threads;
	return 0;
}

struct vm_area_struct *bpf_iter_task_vma_next(struct bpf_iter_task_vma *kept)
{
	struct walk *walk = *(struct walk **)kept;

	enter_helper();
	if (walk->mapping.vm_end++ < PRIVATE_MAPPINGS)
		return &walk->mapping;
	if (walk->mapping.vm_end > PRIVATE_MAPPINGS + walk->has_shared_memory)
		return NULL;
	walk->mapping.vm_flags = VM_SHARED | VM_WRITE;
	walk->mapping.vm_file = &walk->file;
	return &walk->mapping;
}

void bpf_iter_task_vma_destroy(struct bpf_iter_task_vma *kept)
{
	free(*(struct walk **)kept);
}
