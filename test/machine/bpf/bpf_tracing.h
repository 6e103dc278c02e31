/* Stands in for libbpf's header: a callback is a plain function. */
#ifndef MACHINE_BPF_TRACING_H
#define MACHINE_BPF_TRACING_H

/* Where the kernel would keep the callback's arguments: on a task's stack, or an interrupt's. */
extern const void *ctx;

#define BPF_PROG(name, ...) name(__VA_ARGS__)

#endif
