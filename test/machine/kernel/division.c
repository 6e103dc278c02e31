/* In BPF, a division by zero gives 0 and leaves the dividend as the remainder. x86-64 traps. */
#undef _ISOC11_SOURCE
#define _GNU_SOURCE
#include <signal.h>
#include <stdlib.h>
#include <ucontext.h>

#define DIVIDE_OPCODE 0xf7

/* The bytes of an instruction's ModRM operand. */
static int operand_bytes(const unsigned char *operand)
{
	int mode = operand[0] >> 6, has_index = mode != 3 && (operand[0] & 7) == 4;
	int has_no_base = mode == 0 && (operand[has_index] & 7) == 5;

	return 1 + has_index + (mode == 1 ? 1 : mode == 2 || has_no_base ? 4 : 0);
}

static void finish_division(int signal, siginfo_t *info, void *context)
{
	greg_t *registers = ((ucontext_t *)context)->uc_mcontext.gregs;
	const unsigned char *code = (void *)registers[REG_RIP];

	/* A REX prefix. */
	code += *code >> 4 == 4;
	if (*code++ != DIVIDE_OPCODE)
		abort();
	registers[REG_RIP] = (greg_t)(code + operand_bytes(code));
	registers[REG_RDX] = registers[REG_RAX];
	registers[REG_RAX] = 0;
}

__attribute__((constructor)) static void divide_as_bpf_does(void)
{
	sigaction(SIGFPE,
		  &(struct sigaction){.sa_sigaction = finish_division, .sa_flags = SA_SIGINFO},
		  NULL);
}
