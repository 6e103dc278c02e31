// SPDX-License-Identifier: MIT
/*
 * A KVM machine with two vCPUs. "target" spins. "caller" asks KVM to yield to it,
 * as a guest does whose IPI finds that vCPU preempted; KVM then calls yield_to().
 */
#include <err.h>
#include <fcntl.h>
#include <linux/kvm.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>

/* Where the code segment is after a reset. */
#define CODE_BASE 0xffff0000
#define CODE_BYTES 4096

static const unsigned char code[] = {
	0xeb, 0xfe,		   /* target: jmp target */
	0x66, 0xb8, 11,	  0, 0, 0, /* caller: mov eax, KVM_HC_SCHED_YIELD */
	0x66, 0xbb, 1,	  0, 0, 0, /* mov ebx, the target's APIC id */
	0x0f, 0x01, 0xd9,	   /* vmmcall */
	0xe6, 0x10,		   /* out 0x10, al: back to main() */
	0xeb, 0xed,		   /* jmp caller */
};
#define TARGET_START 0
#define CALLER_START 2

#define ask(fd, request, argument) checked(ioctl(fd, request, argument), #request)

static int checked(int result, const char *what)
{
	if (result < 0)
		err(1, "%s", what);
	return result;
}

static int add_vcpu(int machine, int id, unsigned long start)
{
	int vcpu = ask(machine, KVM_CREATE_VCPU, id);
	struct kvm_lapic_state apic;

	/* Only a write to its APIC enters a vCPU in the map where KVM looks for the target. */
	ask(vcpu, KVM_GET_LAPIC, &apic);
	ask(vcpu, KVM_SET_LAPIC, &apic);
	ask(vcpu, KVM_SET_REGS, (&(struct kvm_regs){.rip = start, .rflags = 2}));
	ask(vcpu, KVM_SET_MP_STATE, &(struct kvm_mp_state){KVM_MP_STATE_RUNNABLE});
	return vcpu;
}

static void *run_target(void *vcpu)
{
	pthread_setname_np(pthread_self(), "target");
	ask(*(int *)vcpu, KVM_RUN, 0);
	errx(1, "the target stopped spinning");
}

int main(int argc, char **argv)
{
	int machine, caller, target;
	pthread_t thread;
	void *memory;

	if (argc != 3)
		errx(2, "usage: guest-vcpus CALLS MEAN_PAUSE_US");
	machine = ask(checked(open("/dev/kvm", O_RDWR), "/dev/kvm"), KVM_CREATE_VM, 0);
	memory = mmap(NULL, CODE_BYTES, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	if (memory == MAP_FAILED)
		err(1, "cannot map the code");
	memcpy(memory, code, sizeof(code));
	ask(machine, KVM_CREATE_IRQCHIP, 0);
	ask(machine, KVM_SET_USER_MEMORY_REGION,
	    (&(struct kvm_userspace_memory_region){.guest_phys_addr = CODE_BASE,
						   .memory_size = CODE_BYTES,
						   .userspace_addr = (unsigned long)memory}));
	caller = add_vcpu(machine, 0, CALLER_START);
	target = add_vcpu(machine, 1, TARGET_START);
	if (pthread_create(&thread, NULL, run_target, &target))
		errx(1, "cannot create a thread");

	pthread_setname_np(pthread_self(), "caller");
	for (int calls = atoi(argv[1]); calls > 0; calls--) {
		/* Equal pauses would fall into step with the queue's round. */
		usleep(rand() % (2 * atoi(argv[2]) + 1));
		ask(caller, KVM_RUN, 0);
	}
	return 0;
}
